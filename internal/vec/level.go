package vec

var useAsm, useAVX512 bool
