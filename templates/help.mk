# "make help", made from the comments in every makefile that is read. It needs only GNU make, sh and awk.
#   ##> text     how to get started
#   ##@ Title    starts a section, which lasts to the next one or the end of the file
#   ## text      describes a target: on the lines above it, or after it on its own line
# The variables named in HELP_VARS are shown with their values.

.DEFAULT_GOAL := help

# Make joins this into one line, so every statement ends with a semicolon. It runs twice: first to list the targets
# as they are written, for make to expand the variables in them, and then to print.
define HELP_AWK
function trim(text) { sub(/^[ \t]+/, "", text); sub(/[ \t]+$/, "", text); return text; }
function pad(text, size) { while (length(text) < size) text = text " "; return text; }
function paint(code, text) { return colour ? "\033[" code "m" text "\033[0m" : text; }
function wrap(line, indent, text,    words, count, i, used) {
  count = split(text, words, " "); used = indent;
  for (i = 1; i <= count; i++) {
    if (i > 1 && used + 1 + length(words[i]) > width) { print line; line = pad("", indent); used = indent; }
    else if (i > 1) { line = line " "; used++; }
    line = line words[i]; used += length(words[i]);
  }
  sub(/ +$/, "", line); print line;
}
function row(name, text,    left) {
  left = pad("", 2) paint(36, name);
  if (length(name) > column) { print left; wrap(pad("", column + 4), column + 4, text); }
  else wrap(left pad("", column + 2 - length(name)), column + 4, text);
}
function fit(name) { if (length(name) > column && length(name) <= width / 3) column = length(name); }
function targetsOf(line,    i, char, depth) {
  for (i = 1; i <= length(line); i++) {
    char = substr(line, i, 1);
    if (char == "(" || char == "{") depth++;
    else if (char == ")" || char == "}") depth--;
    else if (!depth && (char == "=" || char == "#")) return "";
    else if (!depth && char == ":") return substr(line, i) ~ /^:+=/ ? "" : substr(line, 1, i - 1);
  }
  return "";
}
function add(title, name, text,    i) {
  if (!(title in size)) titles[++sections] = title;
  if (!(name in about)) {
    for (i = ++size[title]; i > 1 && sorted[title, i - 1] > name ""; i--) sorted[title, i] = sorted[title, i - 1];
    sorted[title, i] = name "";
  }
  about[name] = text; fit(name);
}
FNR == 1 { section = "Targets"; above = ""; }
{ sub(/\r$/, ""); $0 = held $0; held = ""; }
/\\$/ { held = substr($0, 1, length($0) - 1) " "; next; }
/^ *((export|override) +)*define[ \t]/ { defining++; }
defining { if ($1 == "endef") defining--; above = ""; next; }
/^##>/ { start[++starts] = substr($0, 5); next; }
/^##@/ { section = trim(substr($0, 4)); above = ""; next; }
/^##([^#]|$)/ { above = above " " substr($0, 3); next; }
/^(#|\.PHONY)/ { next; }
{
  names = /^\t/ ? "" : targetsOf($0);
  text = trim(above " " (index($0, "##") ? substr($0, index($0, "##") + 2) : "")); above = "";
  if (names == "" || text == "") next;
  if (listing) print names " :";
  rules++; sectionOf[rules] = section; textOf[rules] = text;
}
END {
  if (listing) exit;
  split(ENVIRON["names"], expanded, ":");
  for (i = 1; i <= rules; i++) {
    count = split(expanded[i], each, " ");
    for (j = 1; j <= count; j++) add(sectionOf[i], each[j], textOf[i]);
  }
  count = split(ENVIRON["variables"], each, " ");
  for (i = 1; i <= count; i++) fit(each[i]);
  for (i = 1; i <= starts; i++) { match(start[i], /^ */); wrap(pad("", RLENGTH), RLENGTH, start[i]); }
  if (count) print "\n" paint(1, "Variables");
  for (i = 1; i <= count; i++) row(each[i], ENVIRON["value_" i]);
  for (i = 1; i <= sections; i++) {
    if (size[titles[i]]) print "\n" paint(1, titles[i]);
    for (j = 1; j <= size[titles[i]]; j++) row(sorted[titles[i], j], about[sorted[titles[i], j]]);
  }
}
endef

help_quote = '$(subst ','\'',$(strip $1))'
help_awk = awk $1 $(call help_quote,$(value HELP_AWK)) $(MAKEFILE_LIST)
help_values = $(if $1,value_$(words $2)=$(call help_quote,$($(firstword $1))) \
  $(call help_values,$(wordlist 2,$(words $1),$1),$2 x))

##@ Help
.PHONY: help
help: ## Show this help
	@$(eval help_names := $(shell $(call help_awk,-v listing=1)))width=$$COLUMNS colour=0; \
	if [ -t 1 ]; then \
	  width=$${width:-$$(stty size 2>/dev/null </dev/tty | awk '{ print $$2 }')}; \
	  [ -n "$$NO_COLOR" ] || [ "$$TERM" = dumb ] || colour=1; \
	fi; \
	[ "$$width" -gt 0 ] 2>/dev/null || width=80; \
	names=$(call help_quote,$(help_names)) variables=$(call help_quote,$(HELP_VARS)) \
	$(call help_values,$(strip $(HELP_VARS)),x) $(call help_awk,-v width="$$width" -v colour="$$colour")
