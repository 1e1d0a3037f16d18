_target_: lab.welch
label: Welch
