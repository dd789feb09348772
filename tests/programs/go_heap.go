// Holds C blocks from Go's heap only, and loses 24 bytes.
package main

// #include <stdlib.h>
// static void lose(void) { void *volatile block = malloc(24); block = 0; }
// static void finish(void) { exit(0); }
import "C"
import "unsafe"

var held []unsafe.Pointer

func main() {
	C.lose()
	for index := 0; index < 1000; index++ {
		held = append(held, C.malloc(1000))
	}
	// Go's own exit is a bare system call, which no library sees.
	C.finish()
}
