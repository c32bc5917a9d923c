# usage: witness.sh FOLDER TEST COMMAND [RESOURCE:CAPACITY]...
# Runs the command while it holds a lock for each machine and unit that it was told it has, and for
# a share of each resource's capacity, and logs what it saw. The product knows nothing of these
# locks, so they are evidence against it.
#
# A lock is a file that names an attempt. It is held while any process of any part of that attempt
# lives, which they show with a shared flock on the attempt's own file.
folder=$1 test=$2 command=$3 attempt=$TCSCHED_ATTEMPT
shift 3
note() { echo "$1 $test $attempt $TCSCHED_MACHINE $2" >> "$folder/witness.log"; }
overlap() { note overlap "$1"; exit 99; }
take() {
    holder=
    [ -e "$folder/lock.$1" ] && read -r holder < "$folder/lock.$1"
    if [ "${holder:-$attempt}" != "$attempt" ]; then
        # An attempt that goes on after a restart must not have lost it meanwhile.
        [ -z "$2" ] && flock -n "$folder/attempt.$holder" true || return 1
    fi
    echo "$attempt" > "$folder/lock.$1"
}

began=start ended=end resumed=
if [ "${TCSCHED_ROLE:-main}" != main ]; then
    began=peer-start ended=peer-end
elif [ "${TCSCHED_REBOOTS:-0}" != 0 ] && [ -s "$folder/attempt.$attempt" ]; then
    began=resume resumed=yes
fi
told=$(env | sed -n 's/^TCSCHED_PEER_[^=]*=/machine /p; s/^TCSCHED_RESOURCE_\([^=]*\)=/unit.\1 /p')

exec 3>> "$folder/attempt.$attempt" 4> "$folder/witness.turn"
flock -s 3 && flock 4 || exit 98
while IFS=', ' read -r kind names; do
    for name in $(IFS=,; echo $names); do
        # A machine that is renamed to NAME-aka-ANYTHING is the same machine.
        take "$kind.${name%-aka-*}" $resumed || overlap "$name"
    done
done << END
machine $TCSCHED_MACHINE
$told
END
for resource; do
    [ "$resumed" ] && grep -qsx "$attempt" "$folder/lock.share.${resource%:*}".* && continue
    share=${resource#*:}
    until take "share.${resource%:*}.$share"; do
        share=$((share - 1))
        [ $share = 0 ] && overlap "${resource%:*}"
    done
done
echo "$began" >&3
exec 4>&-

note $began $$
(eval "$command")
code=$?
note $ended $code
exit $code
