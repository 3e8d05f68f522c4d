package codec

// headerChecksum is the CRC with the polynomial x⁸ + x² + x + 1.
func headerChecksum(header []byte) (crc byte) {
	for _, b := range header {
		crc ^= b
		for range 8 {
			crc = crc<<1 ^ 0x07*(crc>>7)
		}
	}
	return crc
}

// checksumTable is for the CRC of a frame, with the polynomial x¹⁶ + x¹⁵ + x² + 1.
// Entry [n][b] is the CRC of the byte b followed by n zeros, so that eight bytes
// take one step.
type checksumTable [8][256]uint16

func (t *checksumTable) fill() {
	for b := range 256 {
		crc := uint16(b) << 8
		for n := range t {
			for range 8 {
				crc = crc<<1 ^ 0x8005*(crc>>15)
			}
			t[n][b] = crc
		}
	}
}

func (t *checksumTable) sum(d []byte) (crc uint16) {
	for ; len(d) >= 8; d = d[8:] {
		crc = t[0][d[7]] ^ t[1][d[6]] ^ t[2][d[5]] ^ t[3][d[4]] ^ t[4][d[3]] ^ t[5][d[2]] ^
			t[6][d[1]^byte(crc)] ^ t[7][d[0]^byte(crc>>8)]
	}
	for _, b := range d {
		crc = crc<<8 ^ t[0][b^byte(crc>>8)]
	}
	return crc
}
