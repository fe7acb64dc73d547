# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash
# Completion for bash. It asks the command for its subcommands and options.

_wstrack_cgroups()
{
	local root=/sys/fs/cgroup name

	[[ $1 == "$root"* ]] && root=
	while IFS= read -r name; do
		COMPREPLY+=("${name#"$root"}")
	done < <(compgen -d -- "$root${1:-/}")
	compopt -o filenames 2> /dev/null
}

_wstrack()
{
	local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} help

	COMPREPLY=()
	if [ "$COMP_CWORD" = 1 ]; then
		help=$("$1" --help | awk '/^Examples/ { exit } /^  [a-z]/ { print $1 }')
		mapfile -t COMPREPLY < <(compgen -W "$help" -- "$word")
	elif [ "$previous" = -- ]; then
		mapfile -t COMPREPLY < <(compgen -c -- "$word")
	elif [[ $previous =~ ^--(policy|without|format)$ ]]; then
		case $previous in
		--policy)	help='lru classic mglru' ;;
		--without)	help='activation exec balance' ;;
		*)		help='lines arc oracleGeneral' ;;
		esac
		mapfile -t COMPREPLY < <(compgen -W "$help" -- "$word")
	elif [[ $previous =~ ^--(since|until)$ ]]; then
		mapfile -t COMPREPLY < <(compgen -W 'now today yesterday' -- "$word")
	elif [[ $previous =~ ^--(every|keep|max-size|budget|readahead|extent|min|max|swap-rate)$ ]]; then
		return 0
	elif [[ $previous =~ ^--(replay|recording|db)$ || ($previous = replay && $word != -*) ]]; then
		compopt -o default 2> /dev/null
	elif [[ " ${COMP_WORDS[*]:0:COMP_CWORD} " == *" -- "* || $previous =~ ^(--from|--output|-o)$ ]]
	then
		compopt -o default 2> /dev/null
	elif [[ ! $previous =~ ^(--(at|count|limit|over|pid|sample|swappiness|min-ttl|block-size)|-n)$ ]]; then
		help=$("$1" "${COMP_WORDS[1]}" --help 2> /dev/null)
		if [[ $word != -* && $help =~ \[CGROUP\]|fit\ CGROUP ]]; then
			_wstrack_cgroups "$word"
		else
			help=$(grep -o -- '--[a-z][a-z-]*' <<< "${help#*Options:}")
			mapfile -t COMPREPLY < <(compgen -W "$help" -- "$word")
		fi
	fi
	return 0
}

complete -F _wstrack wstrack
