package cli

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/internal/jsonschema"
)

func (a *app) schemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print a JSON Schema of pipeline files, for editors",
		Long: "Print a JSON Schema of pipeline files, with which an editor can complete and check options.\n" +
			"Save it, and start a pipeline file with this line:\n\n" +
			"  # yaml-language-server: $schema=pipe.schema.json",
		Example: "  pipe schema > pipe.schema.json",
		Args:    expect(0, 0, "no arguments"),
		RunE: func(*cobra.Command, []string) error {
			text, err := json.MarshalIndent(jsonschema.Of(a.registry), "", "  ")
			if err != nil {
				return err
			}
			return a.printData(string(text) + "\n")
		},
	}
}
