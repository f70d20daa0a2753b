$node_(0) set X_ 0
$node_(0) set Y_ 0
$node_(1) set X_ 20
$node_(1) set Y_ 0
$ns_ at 90 "$node_(1) setdest 40 0 1"
