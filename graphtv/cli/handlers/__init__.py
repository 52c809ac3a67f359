"""One module a kind of file: read it, call the library, write it."""
