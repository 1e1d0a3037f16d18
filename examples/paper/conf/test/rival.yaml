_target_: lab.alexander_govern
label: AG
