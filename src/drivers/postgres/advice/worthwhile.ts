// The indexes that would cut the pages read tenfold, by the statistics of the tables as they are.
import type { Ask } from '../../side.js'
import {
  type Candidate,
  distinctTerms,
  exists,
  isEquality,
  methodOf,
  type Subject,
} from './candidate.js'
import { columnOf } from './catalogue.js'
import type { Key, Term } from './conditions.js'
import { planOf } from './scans.js'

/** Under a megabyte or so, a table is read from memory in about a millisecond. */
const MIN_PAGES = 100
const GAIN = 10
/** A scan with a smaller share of the statement's pages is not what makes it slow. */
const MIN_SHARE = 0.1
/** The pages from an index's root to a leaf, and the entries in a leaf. */
const DESCENT = 3
const ENTRIES = 300
/** A condition that keeps more than this earns no column. */
const KEEPS_MOST = 0.9
const MAX_KEYS = 12

interface Costed {
  readonly candidates: Candidate[]
  readonly pages: number
}

export async function worthwhile(ask: Ask, subjects: Subject[]): Promise<Candidate[]> {
  const found: { before: number; best: Costed | undefined }[] = []
  for (const subject of subjects) {
    if (subject.table.pages < MIN_PAGES) continue
    const estimate = await Estimate.of(ask, subject)
    const before = await estimate.pagesNow()
    const options = before < MIN_PAGES ? [] : await estimate.options()
    found.push({ before, best: options.sort((a, b) => a.pages - b.pages)[0] })
  }
  const total = found.reduce((sum, { before }) => sum + before, 0)
  return found.flatMap(({ before, best }) =>
    best && before >= GAIN * best.pages && before >= MIN_SHARE * total
      ? best.candidates.filter((each) => !exists(each))
      : [],
  )
}

const about = (count: number) =>
  Math.max(Math.round(Number(count.toPrecision(2))), 1).toLocaleString('en')

class Estimate {
  readonly #ask: Ask
  readonly #subject: Subject
  readonly #rows: number

  private constructor(ask: Ask, subject: Subject, rows: number) {
    this.#ask = ask
    this.#subject = subject
    this.#rows = rows
  }

  static async of(ask: Ask, subject: Subject): Promise<Estimate> {
    return new Estimate(
      ask,
      subject,
      (await planOf(ask, `select from only ${subject.table.sql}`))['Plan Rows'],
    )
  }

  async pagesNow(): Promise<number> {
    const { searched, keys, table, share, node, indexNames } = this.#subject
    if (node['Node Type'] === 'Seq Scan') return table.pages * share
    const index = table.indexes?.find(({ name }) => name === indexNames[0])
    const used = keys.filter(({ condition }) => searched.includes(condition))
    const rows =
      searched.length > used.length || index?.predicate
        ? node['Plan Rows']
        : this.#rows * (await this.#share(used))
    const leading = table.columns.find(({ name }) => name === index?.keys[0]?.replaceAll('"', ''))
    // Without a condition on its first column, all of an index is read.
    const whole =
      used.length > 0 && leading && !used.some(({ columns }) => columns.includes(leading.name))
    return (
      this.#pagesFor(rows * share, leading?.correlation ?? 0) + (whole ? this.#rows / ENTRIES : 0)
    )
  }

  async options(): Promise<Costed[]> {
    const { keys, choices, joins } = this.#subject
    const options = [await this.#filter(keys), await this.#firstRows()]
    for (const arms of choices) {
      const each: (Costed | undefined)[] = []
      for (const arm of arms) each.push(await this.#filter(arm))
      if (!each.every((arm) => arm !== undefined)) continue
      const pages = each.reduce((sum, arm) => sum + arm.pages, 0)
      options.push({ candidates: each.flatMap(({ candidates }) => candidates), pages })
    }
    for (const { own, rows } of joins) {
      const matched = (rows * this.#rows) / this.#distinct(own)
      const reason = `The join reads all ${about(this.#rows)} rows of ${this.#subject.name} to match about ${about(matched)}.`
      const pages = rows * DESCENT + this.#pagesFor(matched, this.#correlation(own))
      options.push({ candidates: [{ subject: this.#subject, equal: [own], reason }], pages })
    }
    return options.filter((option) => option !== undefined)
  }

  /** Each term's conditions, from the one that keeps the fewest rows. */
  async #ranked(keys: Key[]): Promise<{ key: Key; all: Key[]; share: number }[]> {
    const ranked = []
    for (const key of distinctTerms(keys).slice(0, MAX_KEYS)) {
      const all = keys.filter(({ sql }) => sql === key.sql)
      ranked.push({ key, all, share: await this.#share(all) })
    }
    return ranked.filter(({ share }) => share <= KEEPS_MOST).sort((a, b) => a.share - b.share)
  }

  async #filter(keys: Key[]): Promise<Costed | undefined> {
    const subject = this.#subject
    const usable = keys.filter(({ kind }) => kind !== 'substring' || subject.table.trigrams)
    let equal = (await this.#ranked(usable.filter(isEquality))).slice(0, 3)
    let [last] = await this.#ranked(usable.filter((key) => !isEquality(key)))
    const [best] = equal
    if (best && best.share * this.#rows < 2) [equal, last] = [[best], undefined]
    // A GIN index takes no plain column beside its own.
    if (last && methodOf(last.key) === 'gin')
      [equal, last] = best && best.share < last.share ? [equal, undefined] : [[], last]
    const chosen = last ? [...equal, last] : equal
    const [first] = chosen
    if (!first) return undefined
    const rows = this.#rows * (await this.#share(chosen.flatMap(({ all }) => all)))
    // Rows lie together if they do so by the narrowest condition.
    const pages = Math.min(
      this.#pagesFor(rows, 0),
      ...chosen.map(({ key, share }) => this.#pagesFor(this.#rows * share, this.#correlation(key))),
    )
    const reason = `The filter keeps about ${about(rows)} of the ${about(this.#rows)} rows of ${subject.name}, and no index finds them.`
    return {
      candidates: [{ subject, equal: equal.map(({ key }) => key), last: last?.key, reason }],
      pages,
    }
  }

  async #firstRows(): Promise<Costed | undefined> {
    const subject = this.#subject
    const { first, keys, node, name } = subject
    const [leading] = first?.keys ?? []
    if (!first || !leading) return undefined
    const equal = (await this.#ranked(keys.filter(({ kind }) => kind === 'equal'))).slice(0, 3)
    const searched = [
      ...equal.flatMap(({ all }) => all),
      ...keys.filter(({ sql, kind }) => kind === 'range' && sql === leading.sql),
    ]
    const read = this.#rows * (await this.#share(searched)) * first.share
    const reason = `About ${about(node['Plan Rows'])} rows of ${name} are read and sorted to return the first few.`
    return {
      candidates: [{ subject, equal: equal.map(({ key }) => key), order: first.keys, reason }],
      pages: this.#pagesFor(read, equal.length > 0 ? 0 : this.#correlation(leading)),
    }
  }

  /** The share of rows that these conditions keep. The planner estimates those that have a value. */
  async #share(keys: Key[]): Promise<number> {
    const { table, alias } = this.#subject
    const guessed = (key: Key) => key.varies || (key.kind === 'equal' && !columnOf(key, table))
    const asked = keys.filter((key) => !guessed(key)).map(({ condition }) => condition)
    const from = `only ${table.sql} "${alias.replaceAll('"', '""')}"`
    const plan =
      asked.length > 0 &&
      (await planOf(this.#ask, `select from ${from} where ${asked.join(' and ')}`))
    return keys
      .filter(guessed)
      .reduce(
        (share, key) => share / (isEquality(key) ? this.#distinct(key) : 3),
        plan ? plan['Plan Rows'] / this.#rows : 1,
      )
  }

  /** An expression has no statistics, but no more values than its columns have. 200 is the planner's guess. */
  #distinct({ columns }: Term): number {
    const own = this.#subject.table.columns.filter(({ name }) => columns.includes(name))
    const counts = own.map(({ distinct }) =>
      distinct && distinct < 0 ? -distinct * this.#rows : distinct || 200,
    )
    return Math.max(...counts, 1)
  }

  #correlation(term: Term): number {
    return columnOf(term, this.#subject.table)?.correlation ?? 0
  }

  /** Between rows that are spread over the table and rows that lie together, as the planner reckons. */
  #pagesFor(rows: number, correlation: number): number {
    const { pages } = this.#subject.table
    const spread = pages * (1 - Math.exp(-rows / pages))
    const together = Math.min(rows / this.#rows, 1) * pages
    return DESCENT + rows / ENTRIES + spread + correlation ** 2 * (together - spread)
  }
}
