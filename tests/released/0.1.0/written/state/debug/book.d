build/debug/book: index.in
