package miniserver_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"net/http/httptest"
	"strings"

	"github.com/sendspin-gw/sendspin-gw/gateway/miniserver"
)

// Play half a second of A on the first player that dials.
func Example() {
	ctx := context.Background()
	must := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}

	server := miniserver.New(miniserver.Options{Name: "Example"})
	defer server.Close()
	web := httptest.NewServer(server)
	defer web.Close()

	// Any Sendspin player will do. This one is a gateway.
	stop := startPlayer(strings.Replace(web.URL, "http", "ws", 1) + "/sendspin")
	defer stop()

	client, err := server.Accept(ctx)
	must(err)
	must(client.SetVolume(60))
	must(client.Wait(ctx, func(s miniserver.State) bool { return s.Volume == 60 }))

	format := miniserver.Format{Codec: "flac", Rate: 48000, Bits: 16, Channels: 2}
	stream, err := client.Play(format)
	must(err)
	var samples []int32
	for i := range format.Rate / 2 {
		sample := int32(8000 * math.Sin(2*math.Pi*440*float64(i)/float64(format.Rate)))
		samples = append(samples, sample, sample)
	}
	_, err = stream.Write(ctx, samples)
	must(err)
	must(stream.Drain(ctx))
	must(stream.End())

	fmt.Println("played", format, "in the", client.Name(), "at volume", client.State().Volume)
	// Output: played flac:48000:16:2 in the Kitchen at volume 60
}
