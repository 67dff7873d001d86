<?xml version="1.0" encoding="UTF-8"?>
<recipe version="1" root=".">
  <step name="build/debug/header" stage="export">
    <remove path="build/debug/header"/>
    <mkdir path="build/debug"/>
    <run dir=".">./join build/debug/header header.in</run>
  </step>
  <step name="build/debug/title" stage="default">
    <remove path="build/debug/title"/>
    <mkdir path="build/debug"/>
    <run dir=".">./join build/debug/title title.in</run>
  </step>
  <step name="page.txt" stage="default">
    <remove path="page.txt"/>
    <run dir=".">./join page.txt page.in build/debug/header build/debug/title</run>
  </step>
  <step name="build/debug/book" stage="default">
    <remove path="build/debug/book"/>
    <remove path="build/debug/book.d"/>
    <mkdir path="build/debug"/>
    <run dir=".">./join build/debug/book page.txt index.in &amp;&amp; echo "build/debug/book: index.in" &gt; build/debug/book.d</run>
  </step>
</recipe>
