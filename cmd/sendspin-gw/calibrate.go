package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sendspin-gw/sendspin-gw/cmd/sendspin-gw/internal/audiofile"
	"github.com/sendspin-gw/sendspin-gw/gateway"
)

// calibrateFlags say how to calibrate.
type calibrateFlags struct {
	source, recording string
	play, apply, undo bool
	wake              wakeFlag
}

func (a *app) calibrateCommand() *cobra.Command {
	var flags calibrateFlags
	command := &cobra.Command{
		Use:   "calibrate [ZONE]...",
		Short: "Measure the delay of each speaker with a microphone, and put them in sync",
		Long: `Plays a test sound on each output of those zones, or of all zones. It then shows when each
sound reached the microphone, and the trim_ms that would put them in sync. Put the
microphone where you listen, and keep the room quiet.

Listen with a source on this machine (--source). Or start a voice memo on a phone, run
--play, and give the memo to --recording with the same zones.

Nothing changes without --apply. The exit status is 1 if an output was not measured.`,
		Example: `  sendspin-gw calibrate kitchen lounge --source mic --apply
  sendspin-gw calibrate kitchen lounge --play
  sendspin-gw calibrate kitchen lounge --recording memo.wav --apply`,
		ValidArgsFunction: func(command *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
			return a.completeZone(command, nil, typed)
		},
		Args: func(*cobra.Command, []string) error { return flags.check() },
		RunE: a.withClient(func(command *cobra.Command, client *gateway.Client, zones []string) error {
			return a.calibrate(command.Context(), command.OutOrStdout(), client, zones, flags)
		}),
	}
	command.Flags().StringVar(&flags.source, "source", "", "listen with the source that has this `ID`")
	command.Flags().BoolVar(&flags.play, "play", false, "only play the sound, for a phone to record")
	command.Flags().StringVar(&flags.recording, "recording", "", "measure from a WAV or FLAC `FILE` of that sound")
	command.Flags().BoolVar(&flags.apply, "apply", false, "write the trims to the config, and reload; alone, those of the last measurement")
	command.Flags().BoolVar(&flags.undo, "undo", false, "put back the trims from before the last --apply")
	flags.wake.addTo(command)
	completeFlag(command, "source")
	return command
}

func (f *calibrateFlags) check() error {
	ways := len(slices.DeleteFunc([]bool{f.source != "", f.recording != "", f.play, f.undo}, func(given bool) bool { return !given }))
	switch {
	case ways > 1 || ways == 0 && !f.apply:
		return errors.New("give one of --source, --play, --recording and --undo")
	case f.apply && (f.play || f.undo):
		return errors.New("--apply needs a measurement: use it with --source or --recording")
	}
	return nil
}

func (a *app) calibrate(ctx context.Context, out io.Writer, client *gateway.Client, zones []string, flags calibrateFlags) error {
	var report gateway.Calibration
	var err error
	switch {
	case flags.undo:
		if _, err := client.UndoCalibration(ctx); err != nil {
			return err
		}
		_, err = fmt.Fprintln(out, "The trims are as they were before.")
		return err
	case flags.recording != "":
		report, err = measureFile(ctx, client, zones, flags.recording)
	case flags.play || flags.source != "":
		report, err = client.Calibrate(ctx, zones, flags.source, flags.wake.duration(), a.showProgress())
		if isTerminal(a.stderr) {
			fmt.Fprint(a.stderr, "\r\x1b[K")
		}
	}
	if err != nil {
		return err
	} else if flags.play {
		_, err = fmt.Fprintln(out, "Stop the recording now, and give its file to --recording, with the same zones.")
		return err
	}

	fmt.Fprint(out, calibrationText(report))
	missing := slices.ContainsFunc(report.Outputs, func(o gateway.CalibratedOutput) bool { return o.ArrivalMS == nil })
	switch {
	case report.Measured && !report.CanApply && !missing:
		fmt.Fprintln(out, "They are in sync. There is nothing to change.")
	case report.Measured && !report.CanApply:
	case flags.apply:
		if _, err := client.ApplyCalibration(ctx); err != nil {
			return err
		}
		fmt.Fprintln(out, `The trims are saved. "sendspin-gw calibrate --undo" puts back the old ones.`)
	default:
		fmt.Fprintln(out, `Nothing has changed. To use the new trims, run "sendspin-gw calibrate --apply".`)
	}
	if missing {
		return errors.New("not every output was measured")
	}
	return nil
}

// showProgress keeps one line up to date on a terminal, and elsewhere prints each step.
func (a *app) showProgress() func(gateway.Calibration) {
	var last string
	return func(report gateway.Calibration) {
		if isTerminal(a.stderr) {
			fmt.Fprintf(a.stderr, "\r\x1b[K%3.0f %%  %s", 100*report.Progress, printable(report.Step))
		} else if report.Step != last && report.Step != "" {
			fmt.Fprintln(a.stderr, printable(report.Step))
		}
		last = report.Step
	}
}

func measureFile(ctx context.Context, client *gateway.Client, zones []string, path string) (gateway.Calibration, error) {
	file, err := os.Open(path)
	if err != nil {
		return gateway.Calibration{}, err
	}
	defer file.Close()
	samples, rate, err := audiofile.ReadLeft(file, gateway.MaxRecording)
	if err != nil {
		return gateway.Calibration{}, fmt.Errorf("cannot use %s: %w", path, err)
	}
	return client.MeasureRecording(ctx, zones, samples, rate)
}

func calibrationText(report gateway.Calibration) string {
	if !report.Measured {
		return ""
	}
	rows := [][]string{{"ZONE", "OUTPUT", "SINK", "ARRIVAL", "TRIM_MS", "NEW TRIM_MS"}}
	var notes strings.Builder
	for _, o := range report.Outputs {
		arrival, proposed := o.Quality, ""
		if o.ArrivalMS != nil {
			arrival = fmt.Sprintf("%.2f ± %.2f ms", *o.ArrivalMS, o.UncertaintyMS)
		}
		if o.ProposedTrimMS != nil {
			proposed = fmt.Sprint(*o.ProposedTrimMS)
		}
		rows = append(rows, []string{o.Zone, strconv.Itoa(o.Index + 1), o.Sink, arrival, fmt.Sprint(o.TrimMS), proposed})
		if o.Advice != "" {
			fmt.Fprintf(&notes, "%s, output %d: %s\n", o.Zone, o.Index+1, o.Advice)
		}
	}
	return table(rows) + "\n" + notes.String()
}
