// Command sendspin-gw joins Sendspin and bridges it to sound cards, Snapcast,
// MQTT and plugins of your own.
//
// This package is wiring only. Every built-in plugin is this same program
// started again, so nothing here does work before a command asks for it.
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sendspin-gw/sendspin-gw/gateway"
	"github.com/sendspin-gw/sendspin-gw/plugins/snapcast"
)

const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2 // or a mistake in the config
)

func main() {
	log.SetOutput(io.Discard) // mewkiz/flac would log a line for every frame at 24 and 176.4 kHz
	sizeRPCBuffers()
	args := os.Args[1:]
	if filepath.Base(os.Args[0]) == snapcastLink {
		args = append([]string{snapcastCommandName}, args...)
	}
	os.Exit(execute(args, os.Stdout, os.Stderr))
}

// execute runs a command line and returns its exit status.
func execute(args []string, stdout, stderr io.Writer) int {
	a := &app{stderr: stderr}
	root := a.rootCommand()
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.SetArgs(protectNegativeValue(root, args))
	command, err := root.ExecuteC()
	if err == nil {
		return exitDone
	}

	_, misused := errors.AsType[usageError](err)
	switch {
	case errors.Is(err, gateway.ErrInvalidConfig):
		_, _ = fmt.Fprintln(stderr, printableLines(err.Error()))
		return exitUsage
	case misused || !a.started:
		_, _ = fmt.Fprintf(stderr, "sendspin-gw: %s\nUsage: %s (see --help)\n", printableLines(err.Error()), command.UseLine())
		return exitUsage
	}
	_, _ = fmt.Fprintf(stderr, "sendspin-gw: %s\n", printableLines(err.Error()))
	if errors.Is(err, gateway.ErrUnknownZone) {
		return exitUsage
	}
	return exitFailed
}

// usageError is a command line that cannot be right, found after cobra's own checks.
type usageError struct{ error }

// version is set by the linker: -ldflags "-X main.version=1.2.3".
var version string

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return strings.TrimPrefix(info.Main.Version, "v")
	}
	return "devel"
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(command.OutOrStdout(), "sendspin-gw", buildVersion())
			return err
		},
	}
}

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
