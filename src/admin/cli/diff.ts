import { duration } from '../../base/duration.js'
import { readTextFile } from '../../base/text-file.js'
import { messageOf } from '../../core/errors.js'
import { type Change, type Comparison, compareSnapshots } from '../../core/statistics/compare.js'
import { readSnapshot, type Snapshot } from '../../core/statistics/snapshot.js'
import { foldColumns } from '../../sql/text.js'
import { paint, print, printJson, width } from '../../terminal/screen.js'
import { table } from '../../terminal/table.js'
import { EXIT, Failure } from './client.js'

const KINDS = ['slower', 'faster', 'added', 'removed'] as const

function snapshotIn(file: string): Snapshot {
  try {
    const text = readTextFile(file)
    if (text.trim() === '')
      throw new Error(
        `${file} is empty. Write JSON.stringify(monitor.snapshot()) to it, or the output of sql-monitor snapshot.`,
      )
    return readSnapshot(text, file)
  } catch (error) {
    throw new Failure(EXIT.usage, messageOf(error).replace(/^sql-monitor: /, ''))
  }
}

function linesOf(comparison: Comparison): string[] {
  const lines = KINDS.filter((kind) => comparison[kind].length > 0).flatMap((kind) => {
    const figure = (title: string, cell: (change: Change) => string | number | undefined) =>
      ({ title, cell, align: 'right' }) as const
    const rows = table(
      comparison[kind],
      [
        figure('avg before', ({ before }) => before && duration(before.avgMs)),
        figure('avg after', ({ after }) => after && duration(after.avgMs)),
        figure('calls', ({ before, after }) => (after ?? before)?.count),
        { title: 'sql', cell: ({ sql }) => foldColumns(sql) },
      ],
      width(),
    )
    return ['', paint('bold', `${kind}: ${comparison[kind].length}`), ...rows]
  })
  return lines.length > 0 ? lines.slice(1) : ['No shape got slower or faster, appeared or went.']
}

/** Compares two snapshot files. It needs no server. */
export function diff(
  [before = '', after = '']: string[],
  json?: boolean,
  failOn = 'slower',
): number {
  const failing = failOn === 'none' ? [] : failOn.split(',')
  if (!failing.every((kind) => KINDS.includes(kind as never))) {
    throw new Failure(EXIT.usage, `--fail-on takes none, or some of ${KINDS.join(',')}.`)
  }
  const comparison = compareSnapshots(snapshotIn(before), snapshotIn(after))
  if (json) printJson(comparison)
  else print(linesOf(comparison))
  return KINDS.some((kind) => failing.includes(kind) && comparison[kind].length > 0)
    ? EXIT.negative
    : EXIT.ok
}
