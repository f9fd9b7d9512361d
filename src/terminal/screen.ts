import { styleText } from 'node:util'
import { duration } from '../base/duration.js'
import { escapeControls } from '../base/text.js'
import { foldColumns } from '../sql/text.js'
import { type Column, table } from './table.js'

const { stdout, env } = process

export const width = (): number => stdout.columns || Number(env.COLUMNS) || 160

export const paint = (style: 'bold' | 'red' | 'yellow' | 'green' | 'dim', text: string): string =>
  stdout.isTTY && !env.NO_COLOR && env.TERM !== 'dumb' ? styleText(style, text) : text

export const print = (lines: string[]): void => console.log(lines.join('\n'))

/** A message of our own, beside the output of a user's command. */
export const say = (first: string, ...more: string[]): void =>
  console.error([`sql-monitor: ${first}`, ...more].map((each) => escapeControls(each)).join('\n  '))

// JSON leaves some control characters as they are, and a terminal would obey them.
export const printJson = (value: unknown): void =>
  console.log(escapeControls(JSON.stringify(value)))

export const brief = (sql: string) => foldColumns(sql.replace(/\s+/g, ' '))

export const ago = (at: number): string => `${duration(Math.max(Date.now() - at, 0))} ago`

export function section<Row extends object>(
  rows: Row[],
  columns: readonly Column<Row>[],
): string[] {
  const member: Column<Row> = {
    title: 'member',
    cell: (row) => Reflect.get(row, 'member') as string | undefined,
  }
  const all = rows.some((row) => 'member' in row) ? columns.toSpliced(-1, 0, member) : columns
  const [titles = '', ...lines] = table(rows, all, width())
  return [paint('bold', titles), ...lines]
}

export function line(text: string): string {
  const whole = escapeControls(text)
  return whole.length > width() ? `${whole.slice(0, width() - 1)}…` : whole
}
