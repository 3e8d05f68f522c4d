package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sendspin-gw/sendspin-gw/gateway"
)

func (a *app) webCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "web",
		Short: "Print the link to the web page",
		Long:  "Prints the link to the web page. It holds the access token, so whoever has it can\nsteer the zones and read their pairing tokens.",
		Args:  cobra.NoArgs,
		RunE: a.withClient(func(command *cobra.Command, client *gateway.Client, _ []string) error {
			link, err := client.WebLink(command.Context())
			if err == nil {
				_, err = fmt.Fprintln(command.OutOrStdout(), link)
			}
			return err
		}),
	}
}
