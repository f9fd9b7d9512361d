// How many rows of a table its conditions keep, and how many pages those lie on.
import type { Ask } from '../../side.js'
import { isEquality } from './candidate.js'
import { fixedLetters, type Key, type Term } from './conditions.js'
import { attempt, planOf } from './plan.js'
import { columnOf, isOfPolicy, type Subject } from './subject.js'

/** The pages from an index's root to a leaf, and the entries in a leaf. */
export const DESCENT = 3
export const ENTRIES = 300
/** The planner's guess where it has no statistics. */
const DISTINCT = 200

export class Estimate {
  readonly rows: number
  /** The role may plan a query on the table itself. */
  readonly direct: boolean
  readonly #ask: Ask
  readonly #subject: Subject
  /** The rows that its policies show. */
  readonly #visible: number

  private constructor(ask: Ask, subject: Subject, visible: number | undefined) {
    const { rows, pages, policies } = subject.table
    this.#ask = ask
    this.#subject = subject
    this.direct = visible !== undefined
    this.rows = Math.max((policies ? rows : visible) ?? rows ?? visible ?? 50 * pages, 1)
    this.#visible = visible ?? this.rows
  }

  static async of(ask: Ask, subject: Subject): Promise<Estimate> {
    const plan = await attempt(ask, () => planOf(ask, `select from ${fromOf(subject)}`))
    return new Estimate(ask, subject, plan?.['Plan Rows'])
  }

  /** The share of rows that these conditions keep, with this call's values. */
  async share(keys: readonly Key[]): Promise<number> {
    const { table, node, conditions } = this.#subject
    const guessed = (key: Key) =>
      key.varies || (!columnOf(key, table) && (key.kind === 'equal' || key.kind === 'substring'))
    const asked = keys.filter((key) => !guessed(key))
    const guess = keys.filter(guessed).reduce((share, key) => share * this.#guess(key), 1)
    if (asked.length === 0) return guess
    // The plan gives what all the conditions keep together. Each is taken to do an equal part of that.
    const together = Math.min(
      (node['Plan Rows'] / this.rows) * (table.pages / (table.pagesRead || 1)),
      1,
    )
    const evenly = together ** (asked.length / conditions.length)
    const own = asked.filter((key) => !isOfPolicy(key, table))
    const byPolicy = own.length < asked.length ? this.#visible / this.rows : 1
    if (!this.direct) return guess * evenly
    if (own.length === 0) return guess * byPolicy
    // The plan writes an enum's value with a cast that no query may use.
    const where = own
      .map(({ condition }) => condition.replaceAll("'::cstring)", "'::text)"))
      .join(' and ')
    const plan = await attempt(this.#ask, () =>
      planOf(this.#ask, `select from ${fromOf(this.#subject)} where ${where}`),
    )
    return guess * (plan ? (plan['Plan Rows'] / this.#visible) * byPolicy : evenly)
  }

  /** The same for the calls with other values. A rare value in a column of few says little of those. */
  typicalShare(key: Key, share: number): number {
    const known =
      key.kind !== 'null' && isEquality(key) && columnOf(key, this.#subject.table)?.distinct
    return known ? Math.max(share, 1 / this.distinct(key)) : share
  }

  /** An expression has no statistics, but no more values than its columns have. */
  distinct({ columns }: Term): number {
    const own = this.#subject.table.columns.filter(({ name }) => columns.includes(name))
    const counts = own.map(({ distinct }) =>
      distinct && distinct < 0 ? -distinct * this.rows : distinct || DISTINCT,
    )
    return Math.max(...counts, 1)
  }

  correlation(term: Term): number {
    return columnOf(term, this.#subject.table)?.correlation ?? 0
  }

  /** Between rows that are spread over the table and rows that lie together, as the planner reckons. */
  pagesFor(rows: number, correlation: number): number {
    const { table, node } = this.#subject
    const { pages } = table
    const spread = pages * (1 - Math.exp(-rows / pages))
    const together = Math.min(rows / this.rows, 1) * pages
    const descents = DESCENT + 2 * ((node.Partitions?.length ?? 1) - 1)
    return descents + rows / ENTRIES + spread + correlation ** 2 * (together - spread)
  }

  #guess(key: Key): number {
    // Each letter of a pattern is taken to keep a twentieth of the places in a short text.
    if (key.kind === 'substring')
      return Math.max(20 ** (1 - fixedLetters(key.condition)), 1 / this.distinct(key))
    return 1 / (isEquality(key) ? this.distinct(key) : 3)
  }
}

const fromOf = ({ table, alias }: Subject) =>
  `${table.partitions ? '' : 'only '}${table.sql} "${alias.replaceAll('"', '""')}"`
