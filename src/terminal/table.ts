import { cutMiddle, escapeControls } from '../base/text.js'

export interface Column<Row> {
  readonly title: string
  readonly cell: (row: Row) => string | number | undefined
  readonly align?: 'right'
}

const MIN_LAST_WIDTH = 20
// Enough for the wide scripts and emoji that names and values hold in practice.
const WIDE =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60\u{1f300}-\u{1faff}\u{20000}-\u{3fffd}]/gu

const widthOf = (text: string) => [...text].length + (text.match(WIDE)?.length ?? 0)

/**
 * Lines of at most `width` characters, the first being the titles. The last column is cut to fit,
 * and before it gets too narrow the columns that precede it are dropped, from the right.
 */
export function table<Row>(
  rows: readonly Row[],
  columns: readonly Column<Row>[],
  width: number,
): string[] {
  const shown = columns.map((column) => {
    const cells = [
      column.title,
      ...rows.map((row) => escapeControls(String(column.cell(row) ?? ''))),
    ]
    return { ...column, cells, size: cells.reduce((max, cell) => Math.max(max, widthOf(cell)), 0) }
  })
  const last = shown.pop()
  const room = () => width - shown.reduce((sum, { size }) => sum + size + 2, 0)
  while (shown.length > 1 && room() < MIN_LAST_WIDTH) shown.pop()

  return (last?.cells ?? []).map((text, line) => {
    const cells = shown.map(({ cells: all, size, align }) => {
      const cell = all[line] ?? ''
      const padding = ' '.repeat(size - widthOf(cell))
      return align ? padding + cell : cell + padding
    })
    return [...cells, cutToFit(text, Math.max(room(), 5))].join('  ').trimEnd()
  })
}

function cutToFit(text: string, width: number): string {
  let cut = cutMiddle(text, width)
  for (let length = width; widthOf(cut) > width && length > 5; ) cut = cutMiddle(text, --length)
  return cut
}

export const figure = <Row>(title: string, cell: Column<Row>['cell']): Column<Row> => ({
  title,
  cell,
  align: 'right',
})
