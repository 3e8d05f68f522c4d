package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

func (a *app) pluginCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "plugin",
		Short: "See, scaffold and test plugins",
	}
	command.AddCommand(a.pluginListCommand(), pluginNewCommand(), a.pluginCheckCommand(), pluginServeCommand())
	return command
}

// pluginServeCommand is how the gateway starts a built-in plugin: the same
// executable again, so that the processes share its pages.
func pluginServeCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "serve NAME",
		Short:  "Run a built-in plugin for the gateway that started it",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			for _, plugin := range builtins() {
				if plugin.Name() == args[0] {
					pluginapi.Serve(plugin) // exits the process
				}
			}
			return fmt.Errorf(`no built-in plugin is named %q; see "sendspin-gw plugin list"`, args[0])
		},
	}
}
