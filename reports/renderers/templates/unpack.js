// Reverses reports/packing.py.

async function unpackBytes(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// One flat array, row after row; `row(i)` is a view of one row.
async function unpackArray({ rows, columns, resolution, missing, data }) {
  const bytes = await unpackBytes(data);
  const size = rows * columns;
  const values = new Float64Array(size);
  const codes = new Float64Array(columns);
  for (let i = 0; i < size; i++) {
    let folded = 0;
    for (let at = bytes.length - size + i; at >= 0; at -= size) folded = folded * 256 + bytes[at];
    const code = (codes[i % columns] += folded % 2 ? -(folded + 1) / 2 : folded / 2);
    values[i] = code === missing ? NaN : code * resolution;
  }
  values.row = (row) => Array.from(values.subarray(row * columns, (row + 1) * columns));
  return values;
}

async function unpack({ details, arrays }) {
  const run = JSON.parse(new TextDecoder().decode(await unpackBytes(details)));
  for (const [name, packed] of Object.entries(arrays)) run[name] = await unpackArray(packed);
  return run;
}
