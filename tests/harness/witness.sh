# usage: witness.sh FOLDER TEST COMMAND [RESOURCE:CAPACITY]...
# Runs the command while it holds a flock for its machine and for a unit of each resource, and logs
# what it saw. The product knows nothing of these locks, so they are evidence against it.
folder=$1 test=$2 command=$3
shift 3
note() { echo "$1 $test $TCSCHED_ATTEMPT $TCSCHED_MACHINE $2" >> "$folder/witness.log"; }
descriptor=3
for lock in "$TCSCHED_MACHINE:1" "$@"; do
    unit=${lock#*:}
    until eval "exec $descriptor> \"\$folder/lock.${lock%:*}.$unit\"" && flock -n $descriptor; do
        unit=$((unit - 1))
        if [ $unit = 0 ]; then note overlap "${lock%:*}"; exit 99; fi
    done
    descriptor=$((descriptor + 1))
done
note start $$
(eval "$command")
code=$?
note end $code
exit $code
