# usage: board_init.sh SSHD_COMMAND...
# The first process of a stand-in board. It obeys the words on its input, and ends with that input.
# Anywhere but in a PID namespace of its own, `kill -1` would reach the whole host.
[ $$ = 1 ] || exit 1
mount -t tmpfs -o mode=755 tmpfs /run && mkdir /run/sshd || exit 1
"$@" < /dev/null &
# A child does the reading, because sh reaps orphans only while it waits for a child.
while sh -c 'read -r word && [ "$word" = freeze ]'; do kill -STOP -1; done
kill -TERM -1
kill -CONT -1
tenths=20
while [ $tenths -gt 0 ] && kill -0 -1 2> /dev/null; do
    sleep 0.1
    tenths=$((tenths - 1))
done
