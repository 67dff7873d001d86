//! Invented logs in other tools' formats, with what is awkward in each.
//! The fuzzer starts from these too.

pub const MAKELOG: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE buildlog SYSTEM "buildlog.dtd">
<buildlog>
<buildinfo><stime>2026-01-01T01:00:00.000000000+01:00</stime><info name="project" value="clock"/>
<args><arg>-j3</arg><arg>install</arg></args></buildinfo>
<makelog>
<makeinfo><pwd>/p</pwd><makefile>Makefile</makefile></makeinfo>
<tg nm="tools" st="2026-01-01T00:00:01Z" et="2026-01-01T00:00:09Z" hn="box" ec="1">
<makelog>
make[1]: Entering directory `/p/tools'
<makeinfo><pwd>/p/tools</pwd><makefile>Makefile</makefile></makeinfo>
<tg nm="tick.o" st="2026-01-01T00:00:02.5-0000" et="2026-01-01T00:00:04Z" hn="box" ec="0">
<es><f>17</f><f>(CCFLAGS)</f><f>-g</f></es>
+ cc -g -c tick.c
tick.c:3: warning: 'a' &lt; 'b'
</tg>
<tg nm="tick" st="2026-01-01T00:00:04Z" et="2026-01-01T00:00:05Z" hn="box" ec="3">
+ cc -o tick tick.o
</tg>
</makelog>
between
<makelog><makeinfo><pwd>/p/doc</pwd></makeinfo>
<tg nm="tick.1" st="2026-01-01T00:00:06Z" et="2026-01-01T00:00:08Z" ec="0"/>
</makelog>
after
</tg>
</makelog>
<buildinfo><ecode>1</ecode><etime>2026-01-01T00:00:10Z</etime></buildinfo>
</buildlog>
"#;

/// Ill-formed as Raptor's can be: `]]>` in output, a bare quote and `&` in a value, a cut tag.
pub const RAPTOR: &str = r#"<?xml version="1.0" encoding="ISO-8859-1" ?>
<buildlog sbs_version="2.17.5" xmlns="http://symbian.com/xml/build/log">
<info>Command-line-arguments -b bld.inf -j 4</info>
<info>Environment TOKEN=hunter2</info>
<progress:start object_type='makefile' task='build' key='/m/all.default' time='1767225700.0' />
<progress:start object_type='makefile' task='parse' key='/m/all.default' time='1767225700.0' />
<whatlog bldinf='/p/bld.inf' mmp='' config='arm'>
<build>/o/warning: no.exe</build>
</whatlog>
<progress:end object_type='makefile' task='parse' key='/m/all.default' time='1767225701.0' />
<recipe name='compile' target='/o/it's a&b.o' host='box' component='' bldinf='/p/bld.inf' config='arm' phase='ALL'>
<![CDATA[
+ cc -c a.c
x[y[0]]> caf&#xc3;&#xa9; &#xe9; &amp; </recipe>

]]><time start='1767225701.0' elapsed='1.000' />
<status exit='retry' code='1' attempt='1' />
</recipe>
<built-in>: warning: said by make
<recipe name='compile' target='/o/it's a&b.o' host='box' component='' bldinf='/p/bld.inf' config='arm' phase='ALL'>
<![CDATA[
+ cc -c a.c

]]><time start='1767225702.0' elapsed='1.000' />
<status exit='ok' attempt='2' />
</recipe>
<recipe name='link' target='/o/a.exe' host='box' bldinf='/p/bld.inf' config='arm' source='/o/a very lo
<![CDATA[
+ ld
"a.c", line 7: Error:  #20: identifier "x" is undefined

]]><time start='1767225703.0' elapsed='0.500' />
<status exit='failed' code='4' attempt='1' />
</recipe>
<progress:end object_type='makefile' task='build' key='/m/all.default' time='1767225704.0' />
</buildlog>
"#;

pub const ABUILD: &str = "\
O:abuild: build starting
O:[1] abuild: lib (abuild-linux): all
O:[2] abuild: tool (abuild-linux): all
O:[1] Compiling lib.c
E:[2] tool.c:9:1: error: no
E:[1] lib.c:2: warning: hm
O:[2] abuild: tool (abuild-linux): build failed
O:abuild: app (abuild-linux) will not be built because of failure of a dependency
O:abuild: build complete
E:abuild: ERROR: at least one build failure occurred; summary follows
E:abuild: ERROR: build failure: tool on platform linux
O:abuild: total build time: 1m 3s
";

pub const HISTORY: &str = "sbs history 1\nedge\tb\ta\ta.h\njob\ta\t1.5\t0\t2026-01-05\t-\n";
