function mpc = north
% An invented operator in the hills, with cheap hydro and little load. See operators.yaml.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1 3  0  0 0 0 1 1 0 220 1 1.06 0.94;
    2 2 20  5 0 0 1 1 0 220 1 1.06 0.94;
    3 1 45 15 0 0 1 1 0 220 1 1.06 0.94;
    4 1 30 10 0 0 1 1 0 220 1 1.06 0.94;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1 0 0 120 -60 1 100 1 280  0;
    2 0 0  40 -30 1 100 1  90 10;
];

% from to r x b rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
    1 2 0.008 0.06 0.04 150 0 0 0 0 1 -30 30;
    1 3 0.007 0.05 0.04 220 0 0 0 0 1 -30 30;
    2 4 0.012 0.08 0.05 150 0 0 0 0 1 -30 30;
    3 4 0.010 0.07 0.05 100 0 0 0 0 1 -30 30;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
    2 0 0 3 0.01 12  0;
    2 0 0 3 0.03 18 60;
];
