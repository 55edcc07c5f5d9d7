# Runs the study in the second argument through the library in the first, and prints the estimate.
use strict;
use warnings;
use FFI::Platypus 2.00;

my $ffi = FFI::Platypus->new(api => 2, lib => $ARGV[0]);
$ffi->attach(dither_open_file => [qw(string string sint32 sint32*)] => 'sint32');
$ffi->attach(dither_ask => [qw(sint32 sint64* double[2] double[2] sint32)] => 'sint32');
$ffi->attach(dither_tell => [qw(sint32 sint64 double* double* sint32)] => 'sint32');
$ffi->attach(dither_result => [qw(sint32 sint32* sint32* double[2] double[2] double[2] sint32)] => 'sint32');
$ffi->attach(dither_close => ['sint32'] => 'sint32');

sub measure { my ($at) = @_; return ($at->[0] - 1)**2 + ($at->[1] + 2)**2 }

my ($run, $id, $state, $warnings) = (0) x 4;
my ($plus, $minus, $estimate, $low, $high) = map { [0, 0] } 1 .. 5;
dither_open_file($ARGV[1], undef, 0, \$run) == 0 or die 'cannot open';
while (dither_ask($run, \$id, $plus, $minus, 2) == 0) {
    my ($at_plus, $at_minus) = (measure($plus), measure($minus));
    dither_tell($run, $id, \$at_plus, \$at_minus, 1) == 0 or die 'cannot tell';
}
dither_result($run, \$state, \$warnings, $estimate, $low, $high, 2) == 0 or die 'no result';
print "@$estimate\n";
exit dither_close($run);
