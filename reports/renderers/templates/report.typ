#let doc = json(bytes(sys.inputs.document))
#let (ink, navy, muted, rule) = (rgb("#1c2733"), rgb("#0b3c5d"), rgb("#5b6875"), rgb("#d9dfe5"))
#let (accent, tint, alert) = (rgb("#0072b2"), rgb("#f1f6fa"), rgb("#d55e00"))

#set document(title: doc.title)
#set text(font: doc.fonts, size: 9.5pt, fill: ink, lang: "en")
#set par(leading: 0.62em, spacing: 1em)
#set list(marker: text(accent, sym.bullet), spacing: 0.85em, body-indent: 0.7em)
#set heading(numbering: "1")
#show heading: it => block(above: 2em, below: 0.9em, sticky: true, width: 100%,
  stroke: (bottom: 0.6pt + rule), inset: (bottom: 6pt), text(13pt, navy, {
    if it.numbering != none { text(accent, counter(heading).display()); h(0.7em) }
    it.body
  }))
#set page(paper: "a4", margin: (x: 20mm, top: 20mm, bottom: 22mm), footer: context {
  set text(7.5pt, muted)
  grid(columns: (1fr, auto), gutter: 1em, doc.footer,
    counter(page).display("1 / 1", both: true))
})

#let caption(item) = text(8.5pt, muted)[#text(navy, weight: "bold", item.label + ".") #item.caption]

#let callout(body, colour, fill) = block(width: 100%, fill: fill, inset: (x: 10pt, y: 8pt),
  stroke: (left: 2.5pt + colour), body)

#let paragraph(body, tone) = {
  if tone == "warning" { callout(body, alert, rgb("#fdf1e8")) }
  else if tone == "note" { callout(body, accent, tint) }
  else { par(body) }
}

// Text that follows a number would otherwise touch it.
#let left-inset(part, x) = if x > 0 and part.numeric.at(x - 1) and not part.numeric.at(x) {
  14pt
} else { 5pt }

// Each column gets the width of its longest word or of its short cells, then a share of what
// is left: by need if the table is too wide to stay unwrapped, else evenly.
#let column-widths(part, available) = {
  let longest(cells) = cells.sorted(key: cell => -cell.len()).slice(0, calc.min(4, cells.len()))
  let (least, most) = ((), ())
  for (index, heading) in part.header.enumerate() {
    let width(body) = measure(body).width + left-inset(part, index) + 5.5pt
    let cells = part.rows.map(row => row.at(index)).dedup()
    let words(cell) = cell.split(regex("[ \u{200b}]"))
    let head = calc.max(..words(heading).map(word => width(strong(word))))
    let whole = calc.max(head, ..longest(cells).map(width))
    let by-word = calc.max(head, ..longest(cells.map(words).flatten()).map(width))
    least.push(calc.max(by-word, calc.min(whole, 0.9 * available / calc.max(part.header.len(), 4))))
    most.push(whole)
  }
  let (low, high) = (least.sum(), most.sum())
  if high <= available { most.map(it => it + calc.min((available - high) / most.len(), 100pt)) }
  else if low >= available { least.map(it => it * (available / low)) }
  else { least.zip(most).map(((a, b)) => a + (b - a) * ((available - low) / (high - low))) }
}

#let data-table(part) = {
  set text(if part.header.len() > 8 { 7.5pt } else { 8.2pt })
  set par(leading: 0.45em)
  layout(size => table(
    columns: column-widths(part, size.width),
    align: (x, y) => (if part.numeric.at(x) { right } else { left })
      + (if y == 0 { bottom } else { top }),
    inset: (x, y) => (left: left-inset(part, x), right: 5pt, y: 3.6pt),
    stroke: (x, y) => (bottom: if y == 0 { 0.8pt + navy } else { 0.4pt + rule }),
    fill: (x, y) => if y == 0 { tint },
    table.header(..part.header.map(cell => text(navy, weight: "bold", cell))),
    ..part.rows.flatten(),
  ))
}

#let facts(item) = block(breakable: item.title == "", above: 1em, below: 1.4em, {
  set text(if item.title == "" { 9.2pt } else { 8.6pt })
  set par(leading: 0.5em)
  let title = table.cell(colspan: 2, fill: tint, text(9.5pt, navy, weight: "bold", item.title))
  table(columns: (if item.title == "" { 78pt } else { 122pt }, 1fr), inset: (x: 5pt, y: 4.2pt),
    stroke: (x, y) => (bottom: 0.4pt + rule),
    ..if item.title != "" { (title,) },
    ..item.items.map(((label, body)) => (text(navy, weight: "bold", label), body)).flatten())
})

#let show-block(item, width: 100%) = {
  if item.kind == "text" { paragraph(item.text, item.tone) }
  else if item.kind == "bullets" { list(..item.items) }
  else if item.kind == "facts" { facts(item) }
  else if item.kind == "chart" {
    block(width: 100%, breakable: false, above: 1.4em, below: 1.6em, {
      align(center, image(bytes(item.svg), format: "svg", width: width, alt: item.caption))
      block(above: 0.6em, caption(item))
    })
  } else {
    block(sticky: true, above: 1.6em, below: 0.7em, caption(item))
    for part in item.parts {
      let short = part.rows.len() <= 14 and part.rows.flatten().map(str.len).sum(default: 0) < 2000
      block(breakable: not short, above: 0.7em, below: 1.6em, data-table(part))
    }
  }
}

// The first page's map shrinks a little, if that keeps it on the page.
#let fitted(item) = context {
  let room = page.height - 22mm - locate(<signatures>).position().y - 24mm
  let share = room / measure(image(bytes(item.svg), format: "svg", width: page.width - 40mm)).height
  show-block(item, width: if 0.55 < share and share < 1 { share * 100% } else { 100% })
}

#block(width: 100%, fill: navy, inset: (x: 16pt, y: 16pt), {
  text(20pt, white, weight: "bold", doc.title)
  block(above: 0.9em, text(9.5pt, rgb("#cfe0ee"), doc.subtitle))
})
#for warning in doc.warnings { paragraph(strong(warning), "warning") }
#if doc.key_figures.len() > 0 {
  grid(columns: (1fr,) * doc.key_figures.len(), column-gutter: 6pt, fill: tint, inset: 9pt,
    ..doc.key_figures.map(item => {
      text(14pt, navy, weight: "bold", item.value)
      block(above: 0.7em, text(7.8pt, muted, item.meaning))
    }))
}
#if doc.opening != none {
  heading(numbering: none, doc.opening.title)
  for item in doc.opening.blocks {
    if item.kind == "chart" { fitted(item) } else { show-block(item) }
    if item.kind == "facts" {
      [#block(above: 2.6em, grid(columns: (2fr, 2fr, 1fr), column-gutter: 14pt, inset: (top: 4pt),
        stroke: (top: 0.5pt + muted),
        ..("Prepared by", "Checked by", "Date").map(label => text(7.8pt, muted, label)))) <signatures>]
    }
  }
}
#heading(numbering: none)[Findings]
#list(..doc.findings)
#if doc.lead != none { show-block(doc.lead) }
#for section in doc.sections {
  heading(section.title)
  for (index, item) in section.blocks.enumerate() {
    // A section's opening words stay on the page of what they introduce.
    let opens = index == 0 and item.kind == "text" and section.blocks.len() > 1
    if opens { block(sticky: true, show-block(item)) } else { show-block(item) }
  }
}
