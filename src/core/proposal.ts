import type { Models } from './models.js'
import type { Index } from './types.js'

/** An index as a driver proposes it, before it is named and written out. It is plain data. */
export interface Proposal {
  readonly schema: string
  readonly table: string
  /** With its schema, quoted as needed. */
  readonly tableSql: string
  /** The same for each partition that holds rows. */
  readonly partitions: readonly string[] | null
  /** The names in its schema that a new index might clash with. */
  readonly taken: readonly string[]
  readonly method: 'btree' | 'hash' | 'gin' | 'gist'
  readonly parts: readonly Part[]
  /** So many of its first parts are searched for equality, and may change places. */
  readonly equal: number
  readonly reason: string
  readonly writesPerHour: number
  /** The planner's, if it used the index as a hypothetical one. */
  readonly costs?: { readonly costBefore: number; readonly costAfter: number }
}

export interface NamedProposal extends Proposal {
  readonly name: string
  /** The conventional name was taken, so this one has a number. */
  readonly isNumbered: boolean
  /** Its CREATE INDEX for a migration: with its name, and without CONCURRENTLY. */
  readonly sql: string
}

/** How one ORM declares an index. */
export interface IndexFormat {
  /** What `--format` takes. */
  readonly name: string
  readonly title: string
  /** This ORM's fields of the `Index`. */
  write(proposal: NamedProposal, models: Models): Partial<Index>
  /** The lines to paste into a migration or a schema. */
  lines(index: Index): string[]
  /** The same in one line, for an ORM whose schema is known to have the table. */
  schemaEdit?(index: Index): string | undefined
}

export interface Part {
  /** A column, or an expression in brackets. */
  readonly sql: string
  /** Absent for an expression. */
  readonly column?: string | undefined
  readonly collation?: string | undefined
  readonly operators?: string | undefined
  /** Such as `DESC NULLS LAST`. */
  readonly order?: string | undefined
}

/** `doubts` say where no index is proposed because the advisor cannot tell. */
export interface Proposed {
  readonly proposals: Proposal[]
  readonly doubts: string[]
}

export const partSql = ({ sql, collation, operators, order }: Part): string =>
  [sql, collation && `COLLATE ${collation}`, operators, order].filter(Boolean).join(' ')

/** SQL as the tagged template that Kysely and Drizzle both have. */
export const sqlTemplate = (sql: string): string =>
  `sql\`${sql.replace(/[\\`]|\$(?=\{)/g, '\\$&')}\``

/** What follows the table in CREATE INDEX. */
export const definitionOf = ({ method, parts }: Proposal): string =>
  `${method === 'btree' ? '' : `USING ${method} `}(${parts.map(partSql).join(', ')})`
