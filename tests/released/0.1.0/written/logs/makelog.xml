<?xml version="1.0" encoding="UTF-8"?>
<buildlog>
<buildinfo>
<stime>2026-12-24T11:33:14.056562764+00:00</stime>
<emapver>sbs-v1</emapver>
<info name="night" value="1"/>
<args>
<arg>-j1</arg>
<arg>-k</arg>
<arg>-p</arg>
<arg>header</arg>
<arg>-p</arg>
<arg>title</arg>
<arg>-p</arg>
<arg>book</arg>
<arg>-p</arg>
<arg>broken</arg>
<arg>--info</arg>
<arg>night:1</arg>
<arg>-m</arg>
<arg>night.mk</arg>
<arg>--makelog</arg>
<arg>-f</arg>
<arg>raptor.log</arg>
<arg>--events</arg>
<arg>events.json</arg>
<arg>--mo=--historyfile=#STAGE#.history</arg>
</args>
</buildinfo>
<makelog>
<makeinfo>
<stime>2026-12-24T11:33:14.056562764+00:00</stime>
<make>sbs</make>
<makeversion>sbs 0.1.0</makeversion>
<makelog_format>xml:tg/@nm,@st,@hn,@ec,@et;es</makelog_format>
<host>builder</host>
<version_os>Linux 6.18.44-fc-v5701</version_os>
<pwd>/tmp/example/night</pwd>
<makefile>night.mk</makefile>
<makelevel>0</makelevel>
</makeinfo>
<tg nm="export" st="2026-12-24T11:33:14.065101779+00:00" hn="builder" ec="0" et="2026-12-24T11:33:14.076696344+00:00">
<makelog>
<makeinfo>
<stime>2026-12-24T11:33:14.065101779+00:00</stime>
<pwd>/tmp/example/night</pwd>
<makefile>night.mk.export</makefile>
<makelevel>1</makelevel>
</makeinfo>
<tg nm="build/debug/header" st="2026-12-24T11:33:14.069084368+00:00" hn="builder" ec="0" et="2026-12-24T11:33:14.076439021+00:00">
<es><f>104</f></es>
+ ./join build/debug/header header.in
header.in:1: warning: joined
</tg>
<makeinfo>
<etime>2026-12-24T11:33:14.076696344+00:00</etime>
</makeinfo>
</makelog>
</tg>
<tg nm="bitmap" st="2026-12-24T11:33:14.077043094+00:00" hn="builder" ec="0" et="2026-12-24T11:33:14.077073351+00:00">
<makelog>
<makeinfo>
<stime>2026-12-24T11:33:14.077043094+00:00</stime>
<pwd>/tmp/example/night</pwd>
<makefile>night.mk.bitmap</makefile>
<makelevel>1</makelevel>
</makeinfo>
<makeinfo>
<etime>2026-12-24T11:33:14.077073351+00:00</etime>
</makeinfo>
</makelog>
</tg>
<tg nm="resource_deps" st="2026-12-24T11:33:14.077293584+00:00" hn="builder" ec="0" et="2026-12-24T11:33:14.077310806+00:00">
<makelog>
<makeinfo>
<stime>2026-12-24T11:33:14.077293584+00:00</stime>
<pwd>/tmp/example/night</pwd>
<makefile>night.mk.resource_deps</makefile>
<makelevel>1</makelevel>
</makeinfo>
<makeinfo>
<etime>2026-12-24T11:33:14.077310806+00:00</etime>
</makeinfo>
</makelog>
</tg>
<tg nm="resource" st="2026-12-24T11:33:14.077520660+00:00" hn="builder" ec="0" et="2026-12-24T11:33:14.077559873+00:00">
<makelog>
<makeinfo>
<stime>2026-12-24T11:33:14.077520660+00:00</stime>
<pwd>/tmp/example/night</pwd>
<makefile>night.mk.resource</makefile>
<makelevel>1</makelevel>
</makeinfo>
<makeinfo>
<etime>2026-12-24T11:33:14.077559873+00:00</etime>
</makeinfo>
</makelog>
</tg>
sbs: warning: missing dependency: page.txt (target `page`) uses build/debug/title, which target `title` writes; add `needs: [title]` to target `page` at sbs.yaml:5
<tg nm="default" st="2026-12-24T11:33:14.077757384+00:00" hn="builder" ec="1" et="2026-12-24T11:33:14.102772889+00:00">
<makelog>
<makeinfo>
<stime>2026-12-24T11:33:14.077757384+00:00</stime>
<pwd>/tmp/example/night</pwd>
<makefile>night.mk.default</makefile>
<makelevel>1</makelevel>
</makeinfo>
<tg nm="build/debug/title" st="2026-12-24T11:33:14.078170919+00:00" hn="builder" ec="0" et="2026-12-24T11:33:14.084313890+00:00">
<es><f>104</f></es>
+ ./join build/debug/title title.in
title.in:1: warning: joined
</tg>
<tg nm="page.txt" st="2026-12-24T11:33:14.084571463+00:00" hn="builder" ec="0" et="2026-12-24T11:33:14.090843115+00:00">
<es><f>104</f></es>
+ ./join page.txt page.in build/debug/header build/debug/title
page.in:1: warning: joined
</tg>
<tg nm="build/debug/book" st="2026-12-24T11:33:14.091151804+00:00" hn="builder" ec="0" et="2026-12-24T11:33:14.097341272+00:00">
<es><f>104</f></es>
+ ./join build/debug/book page.txt index.in &amp;&amp; echo "build/debug/book: index.in" &gt; build/debug/book.d
page.txt:1: warning: joined
</tg>
<tg nm="sbs-run/broken" st="2026-12-24T11:33:14.097613212+00:00" hn="builder" ec="3" et="2026-12-24T11:33:14.102579937+00:00">
<es><f>102</f></es>
+ echo "page.in:2: error: &lt;bad&gt; &amp; wrong" &gt;&amp;2; exit 3
page.in:2: error: &lt;bad&gt; &amp; wrong
</tg>
<makeinfo>
<etime>2026-12-24T11:33:14.102772889+00:00</etime>
</makeinfo>
</makelog>
</tg>
<makeinfo>
<etime>2026-12-24T11:33:14.105474195+00:00</etime>
</makeinfo>
</makelog>
<buildinfo>
<ecode>1</ecode>
<etime>2026-12-24T11:33:14.105474195+00:00</etime>
</buildinfo>
</buildlog>
