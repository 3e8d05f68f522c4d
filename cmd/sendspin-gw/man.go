package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const manEnding = `.SH FILES
.TP
.I ~/.config/sendspin\-gw/config.yaml
The user's config file.
.TP
.I /etc/sendspin\-gw/config.yaml
The config file of the service, and of a user who has none.
.TP
.IR ~/.local/state/sendspin\-gw ", " /var/lib/sendspin\-gw
The state folders of a user and of the service: keys, pairings, volumes and the control socket.
.SH ENVIRONMENT
.TP
.BR XDG_CONFIG_HOME ", " XDG_STATE_HOME
Take the places of ~/.config and ~/.local/state.
.TP
.B STATE_DIRECTORY
The state folder, unless the config names one. Set by systemd.
`

// manCommand writes roff itself: cobra's generator would add a Markdown library
// to every process.
func manCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "man",
		Short:  "Print the manual page, for packaging",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			root := command.Root()
			var page strings.Builder
			fmt.Fprintf(&page, ".TH SENDSPIN\\-GW 1 \"\" \"sendspin\\-gw %s\" \"User Commands\"\n", roff(root.Version))
			fmt.Fprintf(&page, ".SH NAME\nsendspin\\-gw \\- %s\n", roff(root.Short))
			page.WriteString(".SH SYNOPSIS\n.B sendspin\\-gw\n.I COMMAND\n.RI [ OPTIONS ]\n.SH DESCRIPTION\n")
			manText(&page, root.Long)
			page.WriteString(".SH OPTIONS\n")
			manFlags(&page, root.LocalFlags())
			page.WriteString(".SH COMMANDS\n")
			manCommands(&page, root)
			_, err := io.WriteString(command.OutOrStdout(), page.String()+manEnding)
			return err
		},
	}
}

func manCommands(page *strings.Builder, parent *cobra.Command) {
	for _, command := range parent.Commands() {
		switch {
		case !command.IsAvailableCommand():
		case command.Name() == "completion":
			page.WriteString(".SS completion bash|zsh|fish|powershell\nPrints the completion script for a shell.\n")
		case command.HasAvailableSubCommands():
			manCommands(page, command)
		default:
			usage := strings.TrimPrefix(parent.CommandPath()+" "+command.Use, command.Root().Name()+" ")
			fmt.Fprintf(page, ".SS %s\n", roff(usage))
			manText(page, cmp.Or(command.Long, command.Short+"."))
			manFlags(page, command.LocalFlags())
			if command.Example != "" {
				page.WriteString(".PP\n")
				manText(page, command.Example)
			}
		}
	}
}

// manText fills paragraphs, and leaves indented ones as they are.
func manText(page *strings.Builder, text string) {
	for i, paragraph := range strings.Split(text, "\n\n") {
		if i > 0 {
			page.WriteString(".PP\n")
		}
		if strings.HasPrefix(paragraph, " ") {
			fmt.Fprintf(page, ".nf\n%s\n.fi\n", roff(paragraph))
		} else {
			fmt.Fprintln(page, roff(paragraph))
		}
	}
}

func manFlags(page *strings.Builder, flags *pflag.FlagSet) {
	flags.VisitAll(func(flag *pflag.Flag) {
		names := "--" + flag.Name
		if flag.Shorthand != "" {
			names = "-" + flag.Shorthand + ", " + names
		}
		value, usage := pflag.UnquoteUsage(flag)
		fmt.Fprintf(page, ".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", roff(names), roff(value), roff(usage))
	})
}

// roff escapes text, and keeps its lines from being taken for requests.
func roff(text string) string {
	escape := strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "\n.", "\n\\&.", "µ", `\(mc`)
	return escape.Replace("\n" + text)[1:]
}
