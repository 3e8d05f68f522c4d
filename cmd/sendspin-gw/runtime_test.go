package main

import (
	"testing"

	"google.golang.org/grpc/mem"
)

func TestAnRPCBufferIsLessThanTwiceTheSizeOfItsAudio(t *testing.T) {
	sizeRPCBuffers()
	for size := 3 << 10; size <= 1<<20; size += size / 3 {
		if got := cap(*mem.DefaultBufferPool().Get(size)); got >= 2*size {
			t.Errorf("a message of %d bytes takes a buffer of %d", size, got)
		}
	}
}
