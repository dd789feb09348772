// Gives a compiler many templates to instantiate.
#include <map>
#include <regex>
#include <string>
#include <vector>

std::map<std::string, std::vector<std::string>> group_by_match(const std::string &text, const std::string &pattern)
{
    std::map<std::string, std::vector<std::string>> groups;
    const std::regex expression(pattern);

    for (std::sregex_iterator match(text.begin(), text.end(), expression), end; match != end; ++match)
        groups[match->str(1)].push_back(match->str());
    return groups;
}
