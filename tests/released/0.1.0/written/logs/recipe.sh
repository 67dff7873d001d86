#!/bin/sh
# A recipe (version 1) written by sbs. It stops at the first step that fails.
unset CDPATH
cd -P -- "$(dirname -- "$0")"/. || exit

printf '%s\n' 'export: build/debug/header'
rm -rf -- build/debug/header || exit
mkdir -p -- build/debug || exit
(
  ./join build/debug/header header.in
) </dev/null || exit

printf '%s\n' 'default: build/debug/title'
rm -rf -- build/debug/title || exit
mkdir -p -- build/debug || exit
(
  ./join build/debug/title title.in
) </dev/null || exit

printf '%s\n' 'default: page.txt'
rm -f -- page.txt 2>/dev/null
(
  ./join page.txt page.in build/debug/header build/debug/title
) </dev/null || exit

printf '%s\n' 'default: build/debug/book'
rm -rf -- build/debug/book build/debug/book.d || exit
mkdir -p -- build/debug || exit
(
  eval './join build/debug/book page.txt index.in && echo "build/debug/book: index.in" > build/debug/book.d'
) </dev/null || exit
