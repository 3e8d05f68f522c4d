//go:build !amd64 && !arm64

package dsp

func fastestKernel() kernel { return convolvePortable }
