import type { Facts, Sign } from '../core/life/facts.js'
import { type Detector, type Draft, groupOf, type Sample, type Search } from './detector.js'

export type Signed<Kind extends Sign['kind']> = Facts & { readonly sign: Sign & { kind: Kind } }

/** What one statement shows. */
export interface Case {
  readonly ms: number
  /** Of a group's cases, the one with the most is told. By default, `ms`. */
  readonly weight?: number
  readonly line: Draft['line']
  words(sample: Sample): Pick<Draft, 'did' | 'more' | 'fix'>
}

/** The detector for a kind in which one statement is enough. It adds up those of one shape. */
export function tally<Seen extends Facts>(
  kind: Draft['kind'],
  judge: (statement: Seen) => Case | undefined,
): (search: Search) => Detector {
  return ({ sampleOf, maxShapes }) => {
    const groups = new Map<string, Draft & { readonly weight: number }>()
    return {
      see(facts, copy) {
        const found = judge(facts as Seen)
        const known = found && groups.get(groupOf(facts))
        if (!found || (!known && groups.size >= maxShapes)) return false
        const { ms, weight = ms, line = known?.line } = found
        const totals = { count: (known?.count ?? 0) + 1, totalMs: (known?.totalMs ?? 0) + ms }
        const sample = known?.sample ?? copy ?? sampleOf(facts)
        const told =
          known && known.weight >= weight ? known : { ...found.words(sample), line, weight }
        groups.set(groupOf(facts), { ...told, ...totals, kind, sample })
        return !known
      },
      drafts: () => [...groups.values()],
    }
  }
}
