// The layout of a PDF report. All text comes from report.json, and stays text.
#let report = json("report.json")
#let words = report.words
#let (accent, grey, rule, shade) = ("#17406b", "#4b545e", "#d5d9de", "#f0f2f4").map(rgb)
#let ink(verdict) = rgb(report.colours.at(verdict).at(0))
#let tint(verdict) = rgb(report.colours.at(verdict).at(1))
#let small(body) = text(0.88em, fill: grey, body)
#let chinese = report.language == "zh"

#set document(title: report.name, author: if report.lab == "" { () } else { report.lab })
#set text(
  font: report.fonts, size: 9.5pt, fill: rgb("#1d2329"), lang: report.language,
  region: if chinese { "CN" }, top-edge: 0.8em, bottom-edge: -0.15em,
)
#set par(leading: if chinese { 0.48em } else { 0.36em }, spacing: 0.7em)
#set list(indent: 0.2em, spacing: 0.5em)
#set table(inset: (x: 0.45em, y: 0.42em), stroke: (_, _) => (bottom: 0.4pt + rule))
// A word that is wider than its column would otherwise run into the next.
#show regex("[!-~]{40,}"): it => it.text.clusters().map(box).join()

#set page(
  paper: "a4",
  margin: (x: 19mm, top: 25mm, bottom: 20mm),
  background: if report.simulated {
    place(top + center, dy: 6mm, block(
      width: 172mm, fill: rgb("#ffd84d"), inset: 4pt, text(9pt, weight: "bold", words.simulated),
    ))
  },
  header: block(width: 100%, stroke: (bottom: 0.4pt + rule), inset: (bottom: 4pt), small(
    grid(columns: (1fr, auto), gutter: 1em, report.lab, report.identifier),
  )),
  footer: context {
    let (before, between, after) = words.page.split(regex("[12]"))
    let (this, last) = (counter(page).get(), counter(page).final()).map(n => str(n.first()))
    align(right, small(before + this + between + last + after))
  },
)
#show heading.where(level: 1): it => block(
  width: 100%, above: 22pt, below: 9pt, inset: (bottom: 5pt), stroke: (bottom: 1.2pt + accent),
  sticky: true, text(14pt, fill: accent, it.body),
)
#show heading.where(level: 2): it => block(above: 14pt, below: 6pt, sticky: true, text(10.5pt, it.body))
#let subheading(title) = if title != "" { heading(level: 2, title) }
#let head(cells) = table.header(..cells.map(cell => table.cell(fill: shade, strong(cell))))

#let draw = (
  Chapter: part => {
    if part.new_page { pagebreak(weak: true) }
    heading(level: 1, part.text)
  },
  Heading: part => subheading(part.text),
  Paragraph: part => par(part.text),
  SmallPrint: part => par(small(part.text)),
  Facts: part => {
    subheading(part.title)
    table(
      columns: (27%, 73%),
      ..part.items.map(((name, value)) => (text(fill: grey, name), value)).flatten(),
    )
  },
  Table: part => {
    subheading(part.title)
    set text(8.3pt * part.scale)
    // Rows and short tables stay whole, unless that could push text off the page.
    let letters = part.rows.flatten().map(str.len)
    set table.cell(breakable: false) if letters.all(count => count < 600)
    block(breakable: part.rows.len() > 8 or letters.sum(default: 0) > 1500, table(
      columns: part.shares.map(share => share * 1fr),
      fill: (_, y) => if y - 1 in part.flagged { tint("fail") },
      head(part.headers),
      ..part.rows.flatten(),
    ))
  },
  Picture: part => block(breakable: false, above: 12pt, {
    block(below: 4pt, strong(part.caption))
    layout(size => {
      let whole = image(part.file, width: size.width, alt: part.caption)
      if measure(whole).height < 215mm { whole } else { image(part.file, height: 215mm) }
    })
  }),
  Photos: part => {
    subheading(part.title)
    grid(columns: (1fr, 1fr), gutter: 10pt, align: center, ..part.photos.map(((caption, file)) => {
      block(breakable: false, {
        image(file, width: 100%, height: 60mm, fit: "contain", alt: caption)
        small(caption)
      })
    }))
  },
  Banner: part => block(width: 100%, fill: ink(part.verdict), inset: 1.1em, below: 1em, {
    set text(fill: white)
    par(text(2.1em, weight: "bold", tracking: 0.04em, part.word) + h(1em) + part.qualifier)
    for line in part.lines { par(line) }
  }),
  Overview: part => block(above: 1.4em, table(
    columns: (auto, 1fr, 23%),
    head(part.headers),
    ..part.lines.map(line => (
      line.number,
      {
        strong(line.name)
        if line.scope != "" { linebreak() + small(line.scope) }
        if line.reason != "" { linebreak() + text(0.88em, fill: ink(line.verdict), line.reason) }
      },
      table.cell(fill: tint(line.verdict), {
        text(fill: ink(line.verdict), strong(line.word))
        for mark in line.marks { linebreak() + text(0.82em, fill: grey, mark) }
      }),
    )).flatten(),
  )),
  Outcome: part => block(
    breakable: part.lists.map(((_, lines)) => lines.join().len()).sum() > 1200,
    width: 100%, fill: tint(part.verdict), stroke: (left: 3pt + ink(part.verdict)), inset: 9pt,
    {
      par(text(12pt, fill: ink(part.verdict), strong(part.word)))
      par(part.scope)
      for (label, lines) in part.lists {
        block(above: 0.9em, below: 0.5em, sticky: true, strong(label))
        list(..lines)
      }
    },
  ),
  Signatures: part => block(above: 1.8em, below: 1.2em, breakable: false, {
    let blank(label) = block(width: 100%, stroke: (top: 0.5pt), inset: (top: 3pt), small(label))
    grid(
      columns: part.signers.map(_ => 1fr), column-gutter: 2em, row-gutter: (2.8em, 1.8em),
      ..part.signers.map(((role, name)) => strong(role) + linebreak() + name),
      ..part.signers.map(_ => blank(words.signature)),
      ..part.signers.map(_ => blank(words.date)),
    )
  }),
)
#let parts(all) = for part in all { draw.at(part.kind)(part) }

#let summary(size, gap) = {
  set text(size)
  block(below: 1.3em, grid(
    columns: (1fr, auto), gutter: 1em,
    par(text(2.5em, fill: accent, strong(report.title))) + par(text(1.25em, fill: grey, report.subtitle)),
    if report.logo != "" { image(report.logo, width: 40mm, height: 16mm, fit: "contain") },
  ))
  let signing = report.summary.position(part => part.kind == "Signatures")
  parts(report.summary.slice(0, signing))
  gap
  parts(report.summary.slice(signing))
}

// The largest type at which the summary fits its page. Nothing is cut off if none does.
#context {
  let fits(size) = measure(summary(size, none), width: 172mm).height < 248mm
  let size = (10.5pt, 10pt, 9.5pt, 9pt, 8.5pt, 8pt, 7.5pt, 7pt).find(fits)
  summary(if size == none { 9pt } else { size }, v(1fr))
}
#pagebreak()
#parts(report.details)
#block(above: 20pt, width: 100%, align(center, strong("— " + report.end + " —")))
