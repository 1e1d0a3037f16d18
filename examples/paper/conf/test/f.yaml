_target_: lab.f_test
label: F
