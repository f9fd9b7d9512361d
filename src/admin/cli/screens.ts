import { styleText } from 'node:util'
import { escapeControls } from '../../sql/text.js'
import { type Column, duration, foldColumns, table } from '../../terminal/table.js'
import type { Overview } from '../source.js'

const { stdout, env } = process

export const width = (): number => stdout.columns || Number(env.COLUMNS) || 160

export const paint = (style: 'bold' | 'red' | 'yellow' | 'green' | 'dim', text: string): string =>
  stdout.isTTY && !env.NO_COLOR && env.TERM !== 'dumb' ? styleText(style, text) : text

export const print = (lines: string[]): void => console.log(lines.join('\n'))

// JSON leaves some control characters as they are, and a terminal would obey them.
export const printJson = (value: unknown): void =>
  console.log(escapeControls(JSON.stringify(value)))

const brief = (sql: string) => foldColumns(sql.replace(/\s+/g, ' '))

function section<Row extends { member?: string }>(rows: Row[], columns: Column<Row>[]): string[] {
  const member: Column<Row> = { title: 'member', cell: (row) => row.member }
  const all = rows.some((row) => row.member) ? columns.toSpliced(-1, 0, member) : columns
  const [titles = '', ...lines] = table(rows, all, width())
  return [paint('bold', titles), ...lines]
}

export function statementLines({ statements }: Overview): string[] {
  if (statements.length === 0) return ['Nothing is running.']
  return section(statements, [
    { title: 'id', cell: ({ id }) => id },
    { title: 'state', cell: ({ state }) => state },
    { title: 'age', cell: ({ elapsedMs }) => duration(elapsedMs), align: 'right' },
    { title: 'pid', cell: ({ backendPid }) => backendPid, align: 'right' },
    { title: 'operation', cell: ({ operation, source }) => operation ?? source },
    { title: 'sql', cell: ({ filledSql }) => brief(filledSql) },
  ])
}

export function transactionLines({ transactions }: Overview): string[] {
  if (transactions.length === 0) return []
  const lines = section(transactions, [
    { title: 'transaction', cell: ({ id }) => id },
    { title: 'age', cell: ({ ageMs }) => duration(ageMs), align: 'right' },
    { title: 'idle', cell: ({ idleMs }) => duration(idleMs), align: 'right' },
    { title: 'pid', cell: ({ backendPid }) => backendPid, align: 'right' },
    { title: 'last sql', cell: ({ lastSql }) => brief(lastSql) },
  ])
  return [...lines, '']
}

const line = (text: string) => escapeControls(text).slice(0, width())

export const poolLines = ({ pools }: Overview): string[] =>
  pools.map(({ name, member, max, total, idle, waiting }) => {
    const owner = member ? ` on ${member}` : ''
    const text = line(
      `pool ${name}${owner}: ${total - idle} of ${max ?? total} in use, ${waiting} waiting`,
    )
    return waiting > 0 ? paint('yellow', text) : text
  })

export const missingLines = ({ members }: Pick<Overview, 'members'>): string[] =>
  members
    .filter(({ missing }) => missing)
    .map(({ name }) => line(`missing: ${name} does not answer`))
