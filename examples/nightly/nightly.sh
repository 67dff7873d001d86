#!/bin/sh
# Builds the project in the current folder, and keeps what it learns for the next night.
#
#   usage: nightly.sh STORE [OPTION OF sbs...]
#
# STORE outlives the checkout:
#   history/   what each stage has learnt
#   nights/    each night's build tree, for the last $KEEP nights
#   site/      what to publish: index.html (with trends), summary.txt, changes.txt, junit.xml
#
# It fails if the build does, or if tonight has a change of a kind in $FAIL_ON. Either way, the
# report is published first.
set -eu
: "${KEEP:=30}" "${FAIL_ON:=failures,warnings}" "${NIGHT:=$(date -u +%Y-%m-%dT%H%M%S)}"
store=${1:?usage: nightly.sh STORE [OPTION OF sbs...]}
shift
mkdir -p "$store/history" "$store/nights" "$store/site"
tonight=$store/nights/$NIGHT.anno.gz
last=$(find "$store/nights" -name '*.anno.gz' ! -name "$NIGHT.anno.gz" | sort | tail -n 1)

status=0
rm -f build/Makefile.anno
# With -m there is a tree even if the project cannot be read, and it holds the error.
sbs -k -m build/Makefile --info "night:$NIGHT" "--mo=--historyfile=$store/history/#STAGE#.history" "$@" || status=$?
[ -f build/Makefile.anno ] || exit $((status ? status : 1))
if [ "$status" -gt 128 ]; then
    # The jobs of a build that was killed are still in its stages' files.
    sbs merge build/Makefile.anno -o "$tonight"
else
    gzip <build/Makefile.anno >"$tonight.part"
    mv "$tonight.part" "$tonight"
fi
find "$store/nights" -name '*.anno.gz' | sort | head -n "-$KEEP" | while read -r old; do rm "$old"; done

# Each of these replaces its file only once it is whole, so a web server can serve the folder.
sbs report "$store"/nights/*.anno.gz -o "$store/site/index.html"
sbs report "$tonight" -o "$store/site/summary.txt"
sbs report "$tonight" --format junit -o "$store/site/junit.xml"
if [ -n "$last" ]; then
    sbs diff "$last" "$tonight" --fail-on "$FAIL_ON" -o "$store/site/changes.txt" || status=1
fi
exit "$status"
