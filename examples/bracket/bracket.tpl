** A steel bracket, as a cantilever of ten bricks. The first is short, so that it gives the stress at the root.
** The units are N and mm.
*NODE, NSET=ALL
1, 0, {{-width / 2}}, {{-depth / 2}}
2, 0, {{width / 2}}, {{-depth / 2}}
3, 0, {{width / 2}}, {{depth / 2}}
4, 0, {{-width / 2}}, {{depth / 2}}
5, {{0.03 * length}}, {{-width / 2}}, {{-depth / 2}}
6, {{0.03 * length}}, {{width / 2}}, {{-depth / 2}}
7, {{0.03 * length}}, {{width / 2}}, {{depth / 2}}
8, {{0.03 * length}}, {{-width / 2}}, {{depth / 2}}
9, {{0.1 * length}}, {{-width / 2}}, {{-depth / 2}}
10, {{0.1 * length}}, {{width / 2}}, {{-depth / 2}}
11, {{0.1 * length}}, {{width / 2}}, {{depth / 2}}
12, {{0.1 * length}}, {{-width / 2}}, {{depth / 2}}
13, {{0.2 * length}}, {{-width / 2}}, {{-depth / 2}}
14, {{0.2 * length}}, {{width / 2}}, {{-depth / 2}}
15, {{0.2 * length}}, {{width / 2}}, {{depth / 2}}
16, {{0.2 * length}}, {{-width / 2}}, {{depth / 2}}
17, {{0.3 * length}}, {{-width / 2}}, {{-depth / 2}}
18, {{0.3 * length}}, {{width / 2}}, {{-depth / 2}}
19, {{0.3 * length}}, {{width / 2}}, {{depth / 2}}
20, {{0.3 * length}}, {{-width / 2}}, {{depth / 2}}
21, {{0.4 * length}}, {{-width / 2}}, {{-depth / 2}}
22, {{0.4 * length}}, {{width / 2}}, {{-depth / 2}}
23, {{0.4 * length}}, {{width / 2}}, {{depth / 2}}
24, {{0.4 * length}}, {{-width / 2}}, {{depth / 2}}
25, {{0.5 * length}}, {{-width / 2}}, {{-depth / 2}}
26, {{0.5 * length}}, {{width / 2}}, {{-depth / 2}}
27, {{0.5 * length}}, {{width / 2}}, {{depth / 2}}
28, {{0.5 * length}}, {{-width / 2}}, {{depth / 2}}
29, {{0.6 * length}}, {{-width / 2}}, {{-depth / 2}}
30, {{0.6 * length}}, {{width / 2}}, {{-depth / 2}}
31, {{0.6 * length}}, {{width / 2}}, {{depth / 2}}
32, {{0.6 * length}}, {{-width / 2}}, {{depth / 2}}
33, {{0.7 * length}}, {{-width / 2}}, {{-depth / 2}}
34, {{0.7 * length}}, {{width / 2}}, {{-depth / 2}}
35, {{0.7 * length}}, {{width / 2}}, {{depth / 2}}
36, {{0.7 * length}}, {{-width / 2}}, {{depth / 2}}
37, {{0.85 * length}}, {{-width / 2}}, {{-depth / 2}}
38, {{0.85 * length}}, {{width / 2}}, {{-depth / 2}}
39, {{0.85 * length}}, {{width / 2}}, {{depth / 2}}
40, {{0.85 * length}}, {{-width / 2}}, {{depth / 2}}
41, {{length}}, {{-width / 2}}, {{-depth / 2}}
42, {{length}}, {{width / 2}}, {{-depth / 2}}
43, {{length}}, {{width / 2}}, {{depth / 2}}
44, {{length}}, {{-width / 2}}, {{depth / 2}}
*ELEMENT, TYPE=C3D8I, ELSET=BRACKET
1, 1, 2, 3, 4, 5, 6, 7, 8
2, 5, 6, 7, 8, 9, 10, 11, 12
3, 9, 10, 11, 12, 13, 14, 15, 16
4, 13, 14, 15, 16, 17, 18, 19, 20
5, 17, 18, 19, 20, 21, 22, 23, 24
6, 21, 22, 23, 24, 25, 26, 27, 28
7, 25, 26, 27, 28, 29, 30, 31, 32
8, 29, 30, 31, 32, 33, 34, 35, 36
9, 33, 34, 35, 36, 37, 38, 39, 40
10, 37, 38, 39, 40, 41, 42, 43, 44
*NSET, NSET=ROOT
1, 2, 3, 4
*NSET, NSET=TIP
41, 42, 43, 44
*MATERIAL, NAME=STEEL
*ELASTIC
{{modulus}}, 0.3
*SOLID SECTION, ELSET=BRACKET, MATERIAL=STEEL
** The root stays plane, and is free to contract.
*BOUNDARY
ROOT, 1, 1
1, 2, 3
2, 3, 3
*STEP
*STATIC
*CLOAD
TIP, 3, {{-load / 4:.8e}}
*NODE FILE
U
*EL FILE
S
*END STEP
