# Reads the preprocessed mpi.h, and writes CALL(type, name, (parameters), (arguments)) for each
# function that the library takes over.
BEGIN { RS = ";" }

{ gsub(/[ \t\n]+/, " ") }

match($0, / MPI_(File_[a-z0-9_]+|Register_datarep(_c)?|Init|Init_thread|Query_thread|Finalize)\([^)]*\)/) {
    words = split(substr($0, 1, RSTART), before, " ")
    split(substr($0, RSTART + 1, RLENGTH - 1), part, /[()]/)
    if (part[1] ~ /_(get|set|call)_errhandler$/ || seen[part[1]]++)
        next
    arguments = ""
    count = part[2] == "void" ? 0 : split(part[2], parameter, ",")
    for (i = 1; i <= count; i++) {
        sub(/.*[ *]/, "", parameter[i])
        arguments = arguments (i > 1 ? ", " : "") parameter[i]
    }
    printf "CALL(%s, %s, (%s), (%s))\n", before[words], part[1], part[2], arguments
}
