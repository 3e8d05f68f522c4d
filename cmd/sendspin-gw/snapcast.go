package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/sendspin-gw/sendspin-gw/plugins/snapcast"
)

const (
	snapcastCommandName = "snapcast-control"

	// snapcastLink is the name of a symbolic link to this program, for versions of
	// snapserver that cannot pass arguments to a control script.
	snapcastLink = "sendspin-gw-snapcast"
)

func snapcastCommand() *cobra.Command {
	return &cobra.Command{
		Use:   snapcastCommandName + " [ARGS...]",
		Short: "Act as snapserver's control script",
		Long: `Acts as the control script of a snapserver stream, so that Snapcast apps show the
title and cover, and their buttons work. snapserver starts it, and talks to it on
standard input and output. Started through a link named ` + snapcastLink + `,
the program does the same.`,
		DisableFlagParsing:    true, // the arguments are snapserver's
		DisableFlagsInUseLine: true,
		RunE: func(command *cobra.Command, args []string) error {
			if slices.Contains(args, "--help") || slices.Contains(args, "-h") {
				return command.Help()
			}
			return snapcast.ControlScript(command.Context(), args, command.InOrStdin(), command.OutOrStdout())
		},
	}
}
