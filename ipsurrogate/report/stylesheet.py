"""The look of the report, on a desktop, on a phone and on paper."""

STYLESHEET = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white; max-width: 60rem; margin: 0 auto;
  padding: 0.6rem 1rem 3rem; overflow-wrap: break-word; }
h1 { font-size: 1.6em; line-height: 1.2; margin: 0.4em 0; }
h2 { font-size: 1.25em; border-bottom: 1px solid #999; margin: 1.6em 0 0.6em; }
h3 { font-size: 1.05em; margin: 1.3em 0 0.3em; }
h1, h2, h3, .remark:first-of-type { break-after: avoid; }
p { margin: 0.4em 0; }
dl { display: flex; flex-wrap: wrap; gap: 0.2em 2.2em; margin: 0; }
dt { font-size: 0.8em; color: #555; text-transform: capitalize; }
dd { margin: 0; }
section:first-of-type h2 { margin-top: 0.7em; }
article { border: 1px solid #bbb; border-radius: 4px; padding: 0.6em 1em; margin: 0.7em 0; }
article h3 { font-size: 1.15em; margin-top: 0; }
.verdict strong { display: inline-block; border: 2px solid; border-radius: 4px; padding: 0 0.5em; margin-right: 0.3em;
  font-size: 1.15em; }
.good strong, strong.good, .good b { color: #00603f; }
.doubtful strong, strong.doubtful, .doubtful b { color: #7a4b00; }
.bad strong, strong.bad, .bad b { color: #a61c00; }
.number { white-space: nowrap; }
.warnings { border-left: 4px solid #d55e00; background: #fdf3ea; padding: 0.3em 0.8em; margin: 0.6em 0; }
.warnings ul { margin: 0.2em 0; }
ul { padding-left: 1.2em; }
.table { overflow-x: auto; margin: 0.5em 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: 0.2em 1.2em 0.2em 0; border-bottom: 1px solid #ddd; }
thead th { border-bottom-color: #666; vertical-align: bottom; }
tbody th { font-weight: normal; color: #444; }
.numbers td { white-space: nowrap; }
.text td, .text tbody th { overflow-wrap: anywhere; }
.text tbody th { min-width: 7em; }
.inputs table { width: 100%; font-size: 0.92em; }
.inputs td, .inputs tbody th { overflow-wrap: break-word; max-width: 16em; min-width: 0; padding-right: 0.8em; }
.runs table { font-size: 0.8em; }
.runs th, .runs td { text-align: right; padding: 0.05em 0 0.05em 1em; overflow-wrap: anywhere; }
.runs td, .runs tbody th { white-space: nowrap; }
.checksums td { font: 0.85em/1.7 ui-monospace, monospace; }
.signatures { width: 100%; table-layout: fixed; margin-top: 0.8em; }
.signatures tbody th, .signatures td { height: 2.2em; vertical-align: bottom; border-bottom-color: #999; }
pre { font-size: 0.85em; background: #f5f5f5; padding: 0.8em; white-space: pre-wrap; overflow-wrap: anywhere; }
.pictures { display: grid; grid-template-columns: 1fr 1fr; gap: 1.2em 1.5em; margin: 1em 0; }
figure { margin: 0; min-width: 0; }
img { width: 100%; }
article figure { max-width: 36rem; }
figcaption, .missing, .remark { font-size: 0.88em; color: #444; }
figure, tr, article, .part, .inputs, .warnings, .signatures { break-inside: avoid; }
@media screen and (max-width: 44rem) {
  .pictures { grid-template-columns: 1fr; }
  table { font-size: 0.82em; }
  th, td { padding-right: 0.6em; }
}
@page { size: A4; margin: 16mm 16mm 18mm;
  @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 8pt system-ui, sans-serif; } }
@media print {
  body { font-size: 9.5pt; max-width: none; padding: 0; }
  .table { overflow: visible; }
  .runs table { font-size: 7pt; }
  pre { font-size: 7.5pt; line-height: 1.25; }
  .pictures { display: block; orphans: 1; widows: 1; }
  .pictures figure { display: inline-block; vertical-align: top; width: 48%; margin: 0 1% 1em; }
  article figure { max-width: 11cm; }
}
"""
