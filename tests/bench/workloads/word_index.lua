-- Builds an index from prefixes to words, over and over.
local entries = 0
for round = 1, 12 do
    local index = {}
    for number = 1, 60000 do
        local word = string.format("%x-%d", number * 2654435761 % 1048576, round)
        local prefix = word:sub(1, 3)
        index[prefix] = index[prefix] or {}
        table.insert(index[prefix], { word = word, place = { round, number } })
    end
    for _, words in pairs(index) do
        entries = entries + #words
    end
end
print(entries)
