"""The look of the report, on a desktop, on a phone and on paper."""

STYLESHEET = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white; max-width: 58rem; margin: 0 auto;
  padding: 1rem 1rem 3rem; overflow-wrap: break-word; }
h1 { font-size: 1.7em; line-height: 1.2; }
h2 { font-size: 1.3em; border-bottom: 1px solid #999; margin-top: 1.8em; }
h3 { font-size: 1.05em; margin: 1.6em 0 0.4em; }
h1, h2, h3, .status { break-after: avoid; }
.status { color: #444; font-size: 0.9em; margin: 0; }
.answer { font-size: 1.15em; margin: 0.4em 0; }
.number { white-space: nowrap; }
.caution { font-weight: bold; }
.warnings { border-left: 4px solid #d55e00; background: #fdf3ea; padding: 0.4em 0.8em; margin: 0.8em 0; }
.warnings ul { margin: 0.2em 0; }
ul { padding-left: 1.2em; }
.table { overflow-x: auto; margin: 0.8em 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: 0.25em 1.2em 0.25em 0; border-bottom: 1px solid #ddd; }
thead th { border-bottom-color: #666; }
tbody th { font-weight: normal; color: #444; }
.text td { overflow-wrap: anywhere; }
.text tbody th { overflow-wrap: anywhere; min-width: 7em; }
pre { font-size: 0.85em; background: #f5f5f5; padding: 0.8em; white-space: pre-wrap; overflow-wrap: anywhere; }
.pictures { display: grid; grid-template-columns: 1fr 1fr; gap: 1.2em 1.5em; margin: 1em 0; }
figure { margin: 0; min-width: 0; }
img { width: 100%; }
figcaption, .missing { font-size: 0.88em; color: #444; }
figure, tr, article, .method, .warnings { break-inside: avoid; }
@media screen and (max-width: 44rem) {
  .pictures { grid-template-columns: 1fr; }
  table { font-size: 0.82em; }
  th, td { padding-right: 0.6em; }
}
@page { margin: 18mm; }
@media print {
  body { font-size: 10pt; max-width: none; padding: 0; }
  .table { overflow: visible; }
  .pictures { display: block; orphans: 1; widows: 1; }
  figure { display: inline-block; vertical-align: top; width: 48%; margin: 0 1% 1em; }
}
"""
