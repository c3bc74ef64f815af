function mpc = coast
% An invented operator with wind and a port, on a base of its own. See operators.yaml.
mpc.version = '2';
mpc.baseMVA = 50;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    10 3 15  5 0 0 1 1 0 220 1 1.06 0.94;
    20 1 55 20 0 0 1 1 0 220 1 1.06 0.94;
    30 2  0  0 0 0 1 1 0 220 1 1.06 0.94;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    10 0 0 45 -20 1 50 1 70 0;
    30 0 0 15 -15 1 50 1 60 0;
];

% from to r x b rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
    10 20 0.004 0.030 0.06 100 0 0 0 0 1 -30 30;
    30 20 0.006 0.035 0.08  80 0 0 0 0 1 -30 30;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
    2 0 0 3 0.08 28 40;
    2 0 0 3 0     1  0;
];
