# Turns the --help of one command into a man page. make-man-pages sets the variables.

# Letter by letter, since awks differ on backslashes in the replacement of gsub.
function escaped(text,    result, letter, at) {
    for (at = 1; at <= length(text); at++) {
        letter = substr(text, at, 1)
        if (letter == "`")
            letter = (quoted = !quoted) ? "\\fB" : "\\fR"
        result = result (letter in roff ? roff[letter] : letter)
    }
    return "\\&" result
}

function begin(title, filled) {
    section = title
    print ".fi\n.SH \"" title "\"" (filled ? "" : "\n.nf")
}

BEGIN {
    roff["\\"] = "\\e"
    roff["-"] = "\\-"
    roff["'"] = "\\(aq"
    printf ".TH %s 1 \"\" \"%s\" \"User Commands\"\n.nh\n.ad l\n", toupper(name), version
    print ".SH NAME\n" name " \\- " substr(escaped(summary), 3)
    begin("SYNOPSIS", 0)
}

/^$/ {
    if (section == "SYNOPSIS")
        begin("DESCRIPTION", 1)
    else
        gap = 1
    next
}

/^(Options|Commands.*|Examples?|Exit status):$/ {
    sub(/[,:].*/, "")
    begin(toupper($0), $0 !~ /^Example/)
    gap = 0
    next
}

gap { print ".PP"; gap = 0 }

section == "OPTIONS" && /^  --/ || section == "COMMANDS" && /^  [a-z]/ {
    term = "\\fB" escaped($1) "\\fR"
    if (match($0, /^  --[^ ]+ [^ ]+ /) && $2 ~ /^[A-Z]|\|/) {
        term = term " \\fI" escaped($2) "\\fR"
        $2 = ""
    }
    $1 = ""
    sub(/^ +/, "")
    print ".TP\n" term "\n" escaped($0)
    next
}

section == "SYNOPSIS" || section ~ /^EXAMPLE/ { sub(/^(Usage:)? +/, "") }

{ print (/^ / ? ".br\n" : "") escaped($0) }

END {
    begin("SEE ALSO", 1)
    count = split(related, pages, " ")
    for (i = 1; i <= count; i++)
        print ".BR " pages[i] " (1)" (i < count ? "," : "")
    print ".PP\nThe manual starts at\n.IR \"" escaped(docdir) "/README.md\" ."
}
