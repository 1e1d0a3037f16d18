_target_: lab.groups
