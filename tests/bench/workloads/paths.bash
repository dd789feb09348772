# Takes strings apart in a function. bash does little here but allocate, all through one wrapper of malloc.
stem_of() {
    local name=${1##*/}
    stem=${name%.*}
}

for ((number = 0; number < 60000; number++)); do
    stem_of "/var/log/service/$number.log"
done
echo "$stem"
