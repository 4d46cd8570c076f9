package vec

import (
	"fmt"
	"testing"
)

func benchmarkForms(b *testing.B, name string, f func()) {
	b.Helper()
	for _, form := range forms {
		b.Run(name+"/"+form, func(b *testing.B) {
			inForm(form, func() {
				for b.Loop() {
					f()
				}
			})
		})
	}
}

func BenchmarkElementwise(b *testing.B) {
	const n = 200
	r := newRand()
	dst, x, y, z := Make(n), normals(r, n), normals(r, n), normals(r, n)
	Abs(x, x)
	for _, k := range kernels {
		benchmarkForms(b, k.name, func() { k.run(dst, x, y, z) })
	}
}

func BenchmarkReductions(b *testing.B) {
	for _, n := range []int{24, 200, 2000, 100000} {
		r := newRand()
		x, d, dst, means, sds := normals(r, 20*n), normals(r, n), Make(n), Make(20), Make(20)
		benchmarkForms(b, fmt.Sprint("Dot/", n), func() { Dot(x[:n], d) })
		benchmarkForms(b, fmt.Sprint("Center/", n), func() { Center(dst, d) })
		for _, rows := range []int{1, 4, 20} {
			shape := fmt.Sprintf("/%dx%d", rows, n)
			benchmarkForms(b, "Regress"+shape, func() { Regress(x[:rows*n], n, d, 1e-18, 0.1, -0.5) })
			benchmarkForms(b, "Moments"+shape, func() { Moments(means[:rows], sds, x, n, n) })
		}
	}
}
