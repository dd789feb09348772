"""Parses generated source code, and walks and prints its syntax tree."""

import ast

FUNCTION = "def function_{0}(items):\n    return [{{'key': item.name, 'rank': {0} + item.rank}} for item in items]\n"

tree = ast.parse("".join(FUNCTION.format(index) for index in range(4000)))
print(sum(1 for _ in ast.walk(tree)), len(ast.unparse(tree)), len(ast.dump(tree)))
