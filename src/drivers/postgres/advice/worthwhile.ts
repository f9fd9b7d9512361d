// The indexes that would cut the pages read tenfold, by the statistics of the tables as they are.
import { counted, number } from '../../../base/words.js'
import type { Ask } from '../../side.js'
import { type Candidate, distinctTerms, exists, isEquality } from './candidate.js'
import type { Key } from './conditions.js'
import { DESCENT, ENTRIES, Estimate } from './estimate.js'
import { isIndexed } from './existing.js'
import { foreignKeyReason } from './foreign-keys.js'
import { methodOf, type Subject } from './subject.js'

/** Under a megabyte or so, a table is read from memory in about a millisecond. */
const MIN_PAGES = 100
const GAIN = 10
/** The statement as a whole must gain this much, since its other scans may be what makes it slow. */
const WHOLE_GAIN = 2
/** A scan with a smaller share of the statement's pages gets no index. */
const MIN_SHARE = 0.1
/** How often a scan is taken to run that runs once for each row of another. */
const REPEATS = 100
/** A condition that keeps more than this earns no column. */
const KEEPS_MOST = 0.9
const MAX_KEYS = 12

interface Costed {
  readonly candidates: Candidate[]
  readonly pages: number
}

export async function worthwhile(
  ask: Ask,
  subjects: Subject[],
): Promise<{ candidates: Candidate[]; doubts: string[] }> {
  const found: { subject: Subject; before: number; best: Costed | undefined }[] = []
  const doubts: string[] = []
  for (const subject of subjects) {
    if (subject.table.pages < MIN_PAGES) continue
    const options = new Options(subject, await Estimate.of(ask, subject))
    const before = await options.pagesNow()
    if (before < MIN_PAGES) continue
    const [cheapest] = (await options.all(before, subjects)).sort((a, b) => a.pages - b.pages)
    const best = cheapest && before >= GAIN * cheapest.pages ? cheapest : undefined
    const weight = subject.repeated ? REPEATS : 1
    found.push({
      subject,
      before: weight * before,
      best: best && { ...best, pages: weight * best.pages },
    })
    if (!best)
      doubts.push(
        ...doubtsOf(subject).map(
          (each) => `cannot tell whether an index on ${subject.name} would help: ${each}`,
        ),
      )
  }
  const total = found.reduce((sum, { before }) => sum + before, 0)
  const after = found.reduce((sum, { before, best }) => sum + (best?.pages ?? before), 0)
  const chosen =
    total < WHOLE_GAIN * after
      ? []
      : found.filter(({ before }) => before >= Math.min(MIN_SHARE * total, REPEATS * after))
  const candidates = chosen.flatMap(
    ({ best }) => best?.candidates.filter((each) => !exists(each)) ?? [],
  )
  return { candidates, doubts }
}

function doubtsOf({ doubts, table, keys, choices, joins, first }: Subject): string[] {
  const asked = [...keys, ...choices.flat(2)]
  const terms = [...asked, ...joins.map(({ own }) => own), ...(first?.keys ?? [])]
  const unknown = table.columns.some(
    ({ name, distinct }) =>
      distinct === null && terms.some(({ columns }) => columns.includes(name)),
  )
  return [
    ...doubts,
    ...(asked.some(({ kind }) => kind === 'substring') && !table.trigrams
      ? ['its pattern needs the extension pg_trgm']
      : []),
    ...(unknown
      ? [
          table.rows === null
            ? 'it has no statistics, so run ANALYZE'
            : 'this role sees no statistics of it',
        ]
      : []),
  ]
}

const rounded = (count: number) => Math.max(Math.round(Number(count.toPrecision(2))), 1)

/** The indexes that might serve one scan, each with the pages that it would then read. */
class Options {
  readonly #subject: Subject
  readonly #estimate: Estimate
  /** The start of each reason. */
  #reads = ''

  constructor(subject: Subject, estimate: Estimate) {
    this.#subject = subject
    this.#estimate = estimate
  }

  async pagesNow(): Promise<number> {
    const estimate = this.#estimate
    const { searched, keys, table, share, node, indexNames, deletedFrom } = this.#subject
    if (node['Node Type'] === 'Seq Scan')
      return (deletedFrom ? table.pages : table.pagesRead) * share
    const index = table.indexes.find(({ name }) => name === indexNames[0])
    const used = keys.filter(({ condition }) => searched.includes(condition))
    const filters = index?.predicate && node.Filter !== undefined
    const rows =
      searched.length > used.length || (index?.predicate && !filters)
        ? node['Plan Rows']
        : estimate.rows * (await estimate.share(used))
    const leading = table.columns.find(
      ({ name }) => name === index?.keys[0]?.sql.replaceAll('"', ''),
    )
    // Without a condition on its first column, all of an index is read.
    const whole =
      used.length > 0 && leading && !used.some(({ columns }) => columns.includes(leading.name))
    const pages =
      estimate.pagesFor(rows * share, leading?.correlation ?? 0) +
      (whole ? estimate.rows / ENTRIES : 0)
    // Where the shares are guessed, the planner's cost bounds them: each page adds at least 1 to it.
    return estimate.direct ? pages : Math.min(pages, node['Total Cost'])
  }

  async all(pagesNow: number, subjects: readonly Subject[]): Promise<Costed[]> {
    const [subject, estimate] = [this.#subject, this.#estimate]
    const { keys, choices, joins, name } = subject
    this.#reads = `about ${counted(rounded(pagesNow), 'page')}`
    const options = [await this.#filter(keys), await this.#firstRows(subjects)]
    for (const arms of choices) {
      const each: (Costed | undefined)[] = []
      for (const arm of arms) each.push(await this.#filter(arm))
      if (!each.every((arm) => arm !== undefined)) continue
      const pages = each.reduce((sum, arm) => sum + arm.pages, 0)
      options.push({ candidates: each.flatMap(({ candidates }) => candidates), pages })
    }
    for (const { own, rows } of joins) {
      const matched = (rows * estimate.rows) / estimate.distinct(own)
      const reason = `The join reads ${this.#reads} of ${name}, to match ${this.#some(matched)}.`
      const descents = DESCENT + 2 * ((subject.node.Partitions?.length ?? 1) - 1)
      const pages = rows * descents + estimate.pagesFor(matched, estimate.correlation(own))
      options.push({ candidates: [{ subject, equal: [own], reason }], pages })
    }
    return options.filter((option) => option !== undefined)
  }

  #some(rows: number): string {
    return `about ${number(rounded(rows))} of its ${number(rounded(this.#estimate.rows))} rows`
  }

  /** Each term's conditions, from the one that usually keeps the fewest rows. */
  async #ranked(keys: Key[]) {
    const ranked = []
    for (const key of distinctTerms(keys).slice(0, MAX_KEYS)) {
      const all = keys.filter(({ sql }) => sql === key.sql)
      const share = await this.#estimate.share(all)
      ranked.push({ key, all, share, typical: this.#estimate.typicalShare(key, share) })
    }
    return ranked.filter(({ share }) => share <= KEEPS_MOST).sort((a, b) => a.typical - b.typical)
  }

  async #filter(keys: Key[]): Promise<Costed | undefined> {
    const [subject, estimate] = [this.#subject, this.#estimate]
    const usable = keys.filter(({ kind }) => kind !== 'substring' || subject.table.trigrams)
    const combines = (key: Key) => methodOf(key, subject) === 'btree'
    let equal = (
      await this.#ranked(usable.filter((key) => isEquality(key) && combines(key)))
    ).slice(0, 3)
    let [last] = await this.#ranked(usable.filter((key) => !isEquality(key) || !combines(key)))
    const [best] = equal
    if (best && best.typical * estimate.rows < 2) [equal, last] = [[best], undefined]
    if (last && !combines(last.key))
      [equal, last] = best && best.typical < last.typical ? [equal, undefined] : [[], last]
    const chosen = last ? [...equal, last] : equal
    if (chosen.length === 0) return undefined
    const rows = estimate.rows * (await estimate.share(chosen.flatMap(({ all }) => all)))
    // Rows lie together if they do so by the narrowest condition.
    const pages = Math.min(
      estimate.pagesFor(rows, 0),
      ...chosen.map(({ key, share }) =>
        estimate.pagesFor(estimate.rows * share, estimate.correlation(key)),
      ),
    )
    const reason = subject.deletedFrom
      ? foreignKeyReason(subject, this.#reads)
      : `The filter reads ${this.#reads} of ${subject.name}, to keep ${this.#some(rows)}.`
    return {
      candidates: [{ subject, equal: equal.map(({ key }) => key), last: last?.key, reason }],
      pages,
    }
  }

  async #firstRows(subjects: readonly Subject[]): Promise<Costed | undefined> {
    const [subject, estimate] = [this.#subject, this.#estimate]
    const { first, keys, name } = subject
    const [leading] = first?.keys ?? []
    // The planner reads in order only if it can look the joined rows up one by one.
    const isReachable = (other: Subject) =>
      other.table.pages < MIN_PAGES || other.joins.some(({ own }) => isIndexed(other, own))
    const beside = subjects.filter(({ alias }) => first?.beside.includes(alias))
    if (!first || !leading || !beside.every(isReachable)) return undefined
    const fixes = (key: Key) => key.kind === 'equal' && methodOf(key, subject) === 'btree'
    const equal = (await this.#ranked(keys.filter(fixes))).slice(0, 3)
    const searched = [
      ...equal.flatMap(({ all }) => all),
      ...keys.filter(({ sql, kind }) => kind === 'range' && sql === leading.sql),
    ]
    const read = estimate.rows * (await estimate.share(searched)) * first.share
    const reason = `It reads ${this.#reads} of ${name}, and sorts what it keeps, to return the first few rows.`
    return {
      candidates: [{ subject, equal: equal.map(({ key }) => key), order: first.keys, reason }],
      pages: estimate.pagesFor(read, equal.length > 0 ? 0 : estimate.correlation(leading)),
    }
  }
}
