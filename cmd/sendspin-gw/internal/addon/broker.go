package addon

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"

	"github.com/sendspin-gw/sendspin-gw/internal/atomicfile"
)

// The config file names these variables, and so holds no login. They are set only in this
// process's memory: /proc does not show them, and plugins do not inherit them.
const (
	brokerVariable   = "SUPERVISOR_MQTT_BROKER"
	usernameVariable = "SUPERVISOR_MQTT_USERNAME"
	passwordVariable = "SUPERVISOR_MQTT_PASSWORD"
)

const defaultListener = `home-assistant:
  plugin: mqtt-display
  settings:
    broker: !env ` + brokerVariable + `
    username: !env ` + usernameVariable + `
    password: !env ` + passwordVariable + "\n"

const maxConfigBytes = 1 << 20 // as the gateway

// broker is the Supervisor's MQTT service.
type broker struct {
	Host     string
	Port     uint16
	SSL      bool
	Username string
	Password string
}

// export sets the variables. With no broker they name the Mosquitto add-on, so that a
// file from which the listener cannot be removed still loads.
func (b broker) export() error {
	scheme := "tcp://"
	if b.SSL {
		scheme = "tls://"
	}
	address := net.JoinHostPort(cmp.Or(b.Host, "core-mosquitto"), strconv.Itoa(int(cmp.Or(b.Port, 1883))))
	return errors.Join(
		os.Setenv(brokerVariable, scheme+address),
		os.Setenv(usernameVariable, b.Username),
		os.Setenv(passwordVariable, b.Password),
	)
}

// HideLogin returns a writer for the add-on's log, which people paste into public reports.
// It masks the broker's user name, which the listener quotes when a login is refused.
func HideLogin(log io.Writer) io.Writer { return loginMask{log} }

type loginMask struct{ log io.Writer }

// Write expects whole lines from slog, in which quotes are escaped.
func (m loginMask) Write(line []byte) (int, error) {
	text := string(line)
	if name := os.Getenv(usernameVariable); name != "" {
		text = strings.ReplaceAll(text, `user \"`+name+`\"`, "user ********")
	}
	if _, err := io.WriteString(m.log, text); err != nil {
		return 0, err
	}
	return len(line), nil
}

// updateListener has the listener in the config file while there is a broker, and only then.
// The state always has the listener's lines while the file does not, so a crash loses nothing.
func (a *Addon) updateListener() error {
	if !a.needsEdit {
		return nil
	}
	file, err := readConfig(a.ConfigPath)
	if err != nil {
		return err
	}
	if a.broker == (broker{}) {
		err = a.removeListener(file)
	} else {
		err = a.addListener(file)
	}
	a.needsEdit = err != nil
	return err
}

// addListener respects a user who has removed the listener, or has an MQTT listener of their own.
func (a *Addon) addListener(file *configFile) error {
	wanted := a.state.SavedListener != "" || !a.state.ListenerAdded && !file.usesPlugin("mqtt-display")
	if wanted && file.supervisorListener() < 0 {
		text, err := file.withListener(cmp.Or(a.state.SavedListener, defaultListener))
		if err != nil {
			return fmt.Errorf(`%w; add the listener yourself, as the add-on's Documentation tab shows`, err)
		}
		if err := a.writeConfig(file, text); err != nil {
			return err
		}
		a.Log.Info("added a listener for Home Assistant's MQTT broker")
	}
	if a.state.ListenerAdded && a.state.SavedListener == "" {
		return nil
	}
	a.state.ListenerAdded, a.state.SavedListener = true, ""
	return a.state.save(a.StatePath)
}

func (a *Addon) removeListener(file *configFile) error {
	index := file.supervisorListener()
	if index < 0 {
		return nil
	}
	text, removed, err := file.withoutListener(index)
	if err != nil {
		return fmt.Errorf("%w; Home Assistant has no broker now, so remove the listener yourself", err)
	}
	a.state.SavedListener = removed
	if err := a.state.save(a.StatePath); err != nil {
		return err
	}
	if err := a.writeConfig(file, text); err != nil {
		return err
	}
	a.Log.Info("took the MQTT listener out of the config until Home Assistant has a broker again")
	return nil
}

func readConfig(path string) (*configFile, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxConfigBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxConfigBytes {
		return nil, errors.New("the file is larger than 1 MiB")
	}
	return parseConfig(string(data))
}

// writeConfig fails if the page or an editor has saved the file since it was read. The next poll tries again.
func (a *Addon) writeConfig(file *configFile, text string) error {
	a.needsReload = true
	return atomicfile.Replace(a.ConfigPath, []byte(strings.Join(file.lines, "")), []byte(text))
}
