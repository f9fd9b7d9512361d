import { BOOLEAN, checkOptions, type Rule } from '../base/options.js'
import { escapeControls } from '../base/text.js'
import { capitalised } from '../base/words.js'
import type { Statement } from '../core/types.js'
import { KINDS } from '../findings/detectors.js'
import { schemaEditsFor } from '../orms/known/index-formats.js'
import { type Capture, NEEDS, type Needs } from '../records/capture.js'
import { dialects } from '../sql/dialects.js'
import { oneLine } from '../sql/one-line.js'

const SHOWN_PER_SHAPE = 5
const MAX_LINE_LENGTH = 2000
const TABLES: Rule = [
  'an array of table names',
  (tables: unknown) => Array.isArray(tables) && tables.every((each) => typeof each === 'string'),
]

const KIND_LIST: Rule = [
  `an array of kinds: ${KINDS.join(', ')}`,
  (kinds: unknown) => Array.isArray(kinds) && kinds.every((each) => KINDS.includes(each)),
]
const NOTHING_RAN =
  'Expected statements with no findings, but the capture has no statement. Await the work inside ' +
  'it. It cannot see what a server runs for an HTTP request: use sql-monitor check for that.'

/** What the matchers add to a test runner's `expect(capture)`. */
export interface CaptureMatchers<Result> {
  /**
   * Exactly so many statements, or at most `max`. Transaction control is not counted.
   *
   * @example
   * expect(await monitor.capture(() => prisma.user.findMany())).toHaveStatementCount({ max: 2 })
   */
  toHaveStatementCount(expected: number | { max: number }): Result
  /**
   * Some statement's SQL, as sent, filled or normalised, holds the text or matches the pattern.
   *
   * @example
   * expect(await monitor.capture(() => prisma.user.findMany())).toHaveRunSql(/users/)
   */
  toHaveRunSql(expected: string | RegExp): Result
  /**
   * With `writes`, a write that is made in a loop fails it too.
   *
   * @example
   * expect(await monitor.capture(() => prisma.user.findMany())).toHaveNoNPlusOne()
   */
  toHaveNoNPlusOne(options?: { writes?: boolean | undefined }): Result
  /**
   * No finding, but for the kinds in `allow`. A capture with no statement fails it.
   *
   * @example
   * expect(await monitor.capture(() => prisma.user.findMany())).toHaveNoFindings()
   */
  toHaveNoFindings(options?: { allow?: readonly string[] | undefined }): Result
  /**
   * Await it. No statement needs to read a whole table for want of an index, however small the table is now.
   *
   * @example
   * await expect(await monitor.capture(() => prisma.user.findMany())).toUseIndexes()
   */
  toUseIndexes(options?: { allow?: readonly string[] | undefined }): Promise<void>
}

export const matchers = {
  toHaveStatementCount(received: unknown, expected: number | { max: number }) {
    const statements = captureIn(received).statements.filter(({ kind }) => kind !== 'transaction')
    const exact = typeof expected === 'number'
    const limit = exact ? expected : expected?.max
    if (!Number.isInteger(limit) || limit < 0) {
      throw new TypeError('sql-monitor: toHaveStatementCount takes a count, or { max: count }.')
    }
    const pass = exact ? statements.length === limit : statements.length <= limit
    const wanted = `${exact ? '' : 'at most '}${limit} statement${limit === 1 ? '' : 's'}`
    return verdict(pass, `${wanted}, but ${statements.length} ran`, statements)
  },

  toHaveRunSql(received: unknown, expected: string | RegExp) {
    const { statements } = captureIn(received)
    if (typeof expected !== 'string' && !(expected instanceof RegExp)) {
      throw new TypeError('sql-monitor: toHaveRunSql takes a string or a RegExp.')
    }
    const holds = (text: string) =>
      typeof expected === 'string' ? text.includes(expected) : text.search(expected) >= 0
    const found = statements.filter(({ sql, filledSql, shape }) =>
      [sql, filledSql, shape].some(holds),
    )
    const pass = found.length > 0
    return verdict(pass, `a statement that matches ${expected}`, pass ? found : statements)
  },

  toHaveNoNPlusOne(received: unknown, options: { writes?: boolean | undefined } = {}) {
    const { statements, nPlusOne, repeatedWrites } = captureIn(received)
    checkOptions(options, { writes: BOOLEAN }, 'toHaveNoNPlusOne')
    const findings = [...nPlusOne, ...(options.writes ? repeatedWrites : [])]
    if (findings.length === 0) return verdict(true, 'a capture free of N+1', statements)
    const advice =
      nPlusOne.length > 0
        ? 'read again and again. Load each with one join, include or IN list'
        : 'written again and again. Write each with one statement for all rows'
    const repeated = ({ fingerprint, callSite }: Statement) =>
      findings.some((each) => each.fingerprint === fingerprint && each.sample.callSite === callSite)
    return verdict(false, `no N+1, but these were ${advice}`, statements.filter(repeated))
  },

  toHaveNoFindings(received: unknown, options: { allow?: readonly string[] | undefined } = {}) {
    const { statements, findings } = captureIn(received)
    checkOptions(options, { allow: KIND_LIST }, 'toHaveNoFindings')
    if (statements.length === 0) return { pass: false, message: () => NOTHING_RAN }
    const faults = findings.filter(({ kind }) => !options.allow?.includes(kind))
    if (faults.length === 0) return verdict(true, 'a capture with no findings', statements)
    const blocks = faults.map(({ kind, message, fix, sample }) =>
      [`${kind}: ${message}`, fix].map(escapeControls).concat(sqlLineOf(sample)).join('\n    '),
    )
    return { pass: false, message: () => ['Expected no findings:', ...blocks].join('\n\n') }
  },

  async toUseIndexes(received: unknown, options: { allow?: readonly string[] | undefined } = {}) {
    const { statements, [NEEDS]: needs } = captureIn(received) as Capture & { [NEEDS]?: Needs }
    checkOptions(options, { allow: TABLES }, 'toUseIndexes')
    if (!needs)
      throw new TypeError('sql-monitor: toUseIndexes needs the capture itself, not a copy.')
    const allowed = (table: string) =>
      options.allow?.some(
        (each) => each === table || each === `public.${table}` || table.endsWith(`.${each}`),
      )
    const faults: string[] = []
    for (const group of groupsOf(statements.filter(mayReadTables))) {
      const advice = await needs(group[0] as Statement)
      // Thrown, so that it fails under .not too.
      if (advice.outcome !== 'ok')
        throw new Error(
          `sql-monitor: cannot plan this, since ${escapeControls(advice.reason)}:\n\n${grouped(group)}`,
        )
      const lines = advice.indexes
        .filter(({ table }) => !allowed(table))
        .flatMap((index) => [
          `-- ${index.reason}`,
          index.sql,
          ...schemaEditsFor(index).map((edit) => `-- ${capitalised(edit)}`),
        ])
      if (lines.length > 0)
        faults.push([blockOf(group), ...lines.map(escapeControls)].join('\n    '))
    }
    if (faults.length === 0)
      return verdict(true, 'an index for each filter, join and order', statements)
    const message = [
      'Expected an index for each filter, join and order:',
      ...faults,
      ...hintFor(statements),
    ]
    return { pass: false, message: () => message.join('\n\n') }
  },
}

/** A text of several statements may hold a query. Settings and changes of the schema have no plan. */
const mayReadTables = ({ kind, shape }: Statement) =>
  kind === 'read' ||
  kind === 'write' ||
  (kind === 'other' && /(?:^|; )\(*(?:select|with|update|delete|merge)\b/i.test(shape))

function captureIn(received: unknown): Capture {
  const capture = received as Capture | null | undefined
  if (Array.isArray(capture?.statements) && Array.isArray(capture.nPlusOne)) return capture
  throw new TypeError('sql-monitor: this matcher needs the result of await monitor.capture(fn).')
}

/** The message is shown when the check fails, or passes under `.not`. */
const verdict = (pass: boolean, expectation: string, statements: readonly Statement[]) => ({
  pass,
  message: () =>
    `${pass ? 'Did not expect' : 'Expected'} ${expectation}:\n\n${grouped(statements)}`,
})

/** By shape and call site. */
function groupsOf(statements: readonly Statement[]): Statement[][] {
  const groups = new Map<string, Statement[]>()
  for (const statement of statements) {
    const key = `${statement.fingerprint} ${statement.callSite}`
    if (!groups.get(key)?.push(statement)) groups.set(key, [statement])
  }
  return [...groups.values()]
}

function blockOf(group: Statement[]): string {
  const [{ operation, source, callSite }] = group as [Statement]
  const where = callSite === undefined ? '' : ` at ${escapeControls(callSite)}`
  const lines = group.slice(0, SHOWN_PER_SHAPE).map(sqlLineOf)
  if (group.length > SHOWN_PER_SHAPE) lines.push(`… and ${group.length - SHOWN_PER_SHAPE} more`)
  return [`${group.length} × ${operation ?? source}${where}`, ...lines].join('\n    ')
}

const sqlLineOf = ({ filledSql, dialect }: Statement): string =>
  shortened(oneLine(filledSql, dialects[dialect]))

const shortened = (line: string): string =>
  line.length <= MAX_LINE_LENGTH
    ? line
    : `${line.slice(0, MAX_LINE_LENGTH)}<cut> /* all of it is in capture.statements */`

const hintFor = (statements: readonly Statement[]): string[] =>
  statements.every(({ callSite }) => callSite === undefined)
    ? ['With sqlMonitor({ callSites: true }), this shows where each was made.']
    : []

const grouped = (statements: readonly Statement[]): string =>
  statements.length === 0
    ? '(no statements)'
    : [...groupsOf(statements).map(blockOf), ...hintFor(statements)].join('\n\n')
