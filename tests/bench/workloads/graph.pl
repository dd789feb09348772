# Builds a graph of hashes and arrays. Perl keeps their heads in slabs, and leaves them all to the scan at exit.
my %nodes;
for my $number (1 .. 300_000) {
    $nodes{"n$number"} = { label => "node $number", edges => [map { "n" . int($number / $_) } 2, 3] };
}
print scalar(keys %nodes), "\n";
