# SHOTS VELOCITY SCRIPT IMAGE LOG: task 3 dies halfway through its input, and task 5 hangs, each once.
set -euo pipefail
export VELOCITY=$2 LOG=$5
: > "$LOG"
wt-farm --join sum --time-limit 20 -o "$4" < "$1" '
    echo $WT_TASK >> "$LOG"
    case $WT_TASK/$WT_ATTEMPT in 3/1) head -c 9999 > /dev/null; exit 1;; 5/1) sleep 999;; esac
    wt-rtm --velocity "$VELOCITY" --freq 12 --no-illumination'
