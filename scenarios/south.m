function mpc = south
% An invented operator of towns, with gas plants and a 110 kV grid. See operators.yaml.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1 3  60 20 0  0 1 1 0 220 1 1.05 0.95;
    2 1  90 30 0  0 1 1 0 220 1 1.05 0.95;
    3 1  70 25 0 20 1 1 0 110 1 1.05 0.95;
    4 2  50 15 0  0 1 1 0 110 1 1.05 0.95;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1 0 0 110 -40 1 100 1 200 20;
    4 0 0  35 -20 1 100 1  80  0;
];

% from to r x b rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
    1 2 0.006 0.05 0.03 150 0 0 0    0 1 -30 30;
    2 3 0.002 0.08 0    120 0 0 0.98 0 1 -30 30;
    1 4 0.002 0.10 0     80 0 0 0.98 0 1 -30 30;
    3 4 0.030 0.12 0.01  60 0 0 0    0 1 -30 30;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
    2 0 0 3 0.04 34 150;
    2 0 0 3 0.10 42  80;
];
