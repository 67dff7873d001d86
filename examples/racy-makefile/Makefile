# hello.o includes version.h, and does not say so. A serial make happens to get it right.
all: version.h hello

version.h:
	@sleep 1; echo '#define VERSION "1.0"' > $@

hello: hello.o
	@$(CC) -o $@ hello.o

hello.o: hello.c
	@$(CC) -c hello.c

clean:
	@rm -f version.h hello hello.o
