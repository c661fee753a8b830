# SHOTS SCRIPT COUNTS: how many tasks run before a kill -9, after it, and after an option has changed.
set -uo pipefail
export SCRATCH=$(mktemp -d)
trap 'rm -r "$SCRATCH"' EXIT
run() {
    : > "$SCRATCH/log"
    STOP=$2 wt-farm --threads 1 --checkpoint "$SCRATCH/kept" \
        '[ $WT_TASK != $STOP ] || exec kill -9 $PPID; echo >> "$SCRATCH/log"; '"$3" < "$1" > /dev/null
    wc -l < "$SCRATCH/log"
}
{ run "$1" 7 cat; run "$1" 0 cat; run "$1" 0 'cat -u'; } > "$3"
