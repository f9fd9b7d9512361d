export type DialectName = 'postgres' | 'mysql' | 'sqlite' | 'mssql'

/** How a dialect spells quotes, comments and placeholders. */
export interface Syntax {
  readonly backslashEscapes?: boolean
  readonly doubleQuotedStrings?: boolean
  readonly backtickNames?: boolean
  readonly bracketNames?: boolean
  readonly dollarQuotes?: boolean
  readonly nestedComments?: boolean
  /** `#` starts a comment, and `--` does so only before white space. */
  readonly mysqlComments?: boolean
  /** `2fa` is a name, not a number and a name. */
  readonly digitLedNames?: boolean
  /** Characters beyond letters that start an unquoted name. */
  readonly nameStarts: string
  /** Where the placeholder at `at` ends; `at` if there is none. */
  placeholderEnd(sql: string, at: number): number
}

export interface LiteralOptions {
  readonly style: 'readable' | 'exact'
  /** The connection's zone: `undefined` for the process's, `null` while it is not known. */
  readonly timeZone?: string | null | undefined
  /** The driver sends dates in UTC rather than in the process's zone. */
  readonly datesInUtc?: boolean | undefined
}

export interface Dialect {
  readonly name: DialectName
  readonly syntax: Syntax
  /** Has `DATE '…'` and `TIMESTAMP '…'`. */
  readonly typedDates: boolean
  /** A string literal that stays on one line and holds no control character. */
  text(value: string): string
  /** May throw, for a value that the driver could not send either. */
  literal(value: unknown, options: LiteralOptions): string
}
