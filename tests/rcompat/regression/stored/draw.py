from pysampling import set_seed, srswor

set_seed(1)
s = srswor(3, 600)
