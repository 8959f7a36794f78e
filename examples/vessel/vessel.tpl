** A thick sphere under internal pressure: a wedge of two degrees at its equator. The units are N and mm.
*NODE, NSET=ALL
1, {{bore}}, 0
2, {{bore * cos(wedge / 2)}}, {{bore * sin(wedge / 2)}}
3, {{bore * cos(wedge)}}, {{bore * sin(wedge)}}
4, {{bore + 1 * step}}, 0
5, {{(bore + 1 * step) * cos(wedge)}}, {{(bore + 1 * step) * sin(wedge)}}
6, {{bore + 2 * step}}, 0
7, {{(bore + 2 * step) * cos(wedge / 2)}}, {{(bore + 2 * step) * sin(wedge / 2)}}
8, {{(bore + 2 * step) * cos(wedge)}}, {{(bore + 2 * step) * sin(wedge)}}
9, {{bore + 3 * step}}, 0
10, {{(bore + 3 * step) * cos(wedge)}}, {{(bore + 3 * step) * sin(wedge)}}
11, {{bore + 4 * step}}, 0
12, {{(bore + 4 * step) * cos(wedge / 2)}}, {{(bore + 4 * step) * sin(wedge / 2)}}
13, {{(bore + 4 * step) * cos(wedge)}}, {{(bore + 4 * step) * sin(wedge)}}
14, {{bore + 5 * step}}, 0
15, {{(bore + 5 * step) * cos(wedge)}}, {{(bore + 5 * step) * sin(wedge)}}
16, {{bore + 6 * step}}, 0
17, {{(bore + 6 * step) * cos(wedge / 2)}}, {{(bore + 6 * step) * sin(wedge / 2)}}
18, {{(bore + 6 * step) * cos(wedge)}}, {{(bore + 6 * step) * sin(wedge)}}
19, {{bore + 7 * step}}, 0
20, {{(bore + 7 * step) * cos(wedge)}}, {{(bore + 7 * step) * sin(wedge)}}
21, {{bore + 8 * step}}, 0
22, {{(bore + 8 * step) * cos(wedge / 2)}}, {{(bore + 8 * step) * sin(wedge / 2)}}
23, {{(bore + 8 * step) * cos(wedge)}}, {{(bore + 8 * step) * sin(wedge)}}
24, {{bore + 9 * step}}, 0
25, {{(bore + 9 * step) * cos(wedge)}}, {{(bore + 9 * step) * sin(wedge)}}
26, {{bore + 10 * step}}, 0
27, {{(bore + 10 * step) * cos(wedge / 2)}}, {{(bore + 10 * step) * sin(wedge / 2)}}
28, {{(bore + 10 * step) * cos(wedge)}}, {{(bore + 10 * step) * sin(wedge)}}
29, {{bore + 11 * step}}, 0
30, {{(bore + 11 * step) * cos(wedge)}}, {{(bore + 11 * step) * sin(wedge)}}
31, {{bore + 12 * step}}, 0
32, {{(bore + 12 * step) * cos(wedge / 2)}}, {{(bore + 12 * step) * sin(wedge / 2)}}
33, {{(bore + 12 * step) * cos(wedge)}}, {{(bore + 12 * step) * sin(wedge)}}
*ELEMENT, TYPE=CAX8R, ELSET=WALL
1, 1, 6, 8, 3, 4, 7, 5, 2
2, 6, 11, 13, 8, 9, 12, 10, 7
3, 11, 16, 18, 13, 14, 17, 15, 12
4, 16, 21, 23, 18, 19, 22, 20, 17
5, 21, 26, 28, 23, 24, 27, 25, 22
6, 26, 31, 33, 28, 29, 32, 30, 27
*NSET, NSET=BORE
1
*NSET, NSET=EQUATOR
1, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 29, 31
*NSET, NSET=CONE
3, 5, 8, 10, 13, 15, 18, 20, 23, 25, 28, 30, 33
** The upper face slides along the radius.
*TRANSFORM, NSET=CONE, TYPE=C
0, 0, 0, 0, 0, 1
*BOUNDARY
EQUATOR, 2, 2
CONE, 2, 2
*MATERIAL, NAME=STEEL
*ELASTIC
200000, 0.3
*PLASTIC
{{yield_stress}}, 0
{{yield_stress + hardening}}, 1
*SOLID SECTION, ELSET=WALL, MATERIAL=STEEL
*STEP
*STATIC
0.25, 1
*DLOAD
1, P4, {{pressure}}
*NODE PRINT, NSET=BORE, FREQUENCY=1000
U
*END STEP
