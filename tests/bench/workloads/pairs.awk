# Fills a large array. gawk carves its nodes from slabs, so most of the cost is in the scan at exit.
BEGIN {
    for (row = 0; row < 1000; row++)
        for (column = 0; column < 800; column++)
            cell[row, column] = "at " row * column
    print length(cell)
}
