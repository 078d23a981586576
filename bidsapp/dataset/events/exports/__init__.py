"""Reading the files of stages and marks that scoring programs write, into tables in seconds."""
