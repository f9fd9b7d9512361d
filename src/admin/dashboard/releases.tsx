import { useLayoutEffect } from 'preact/hooks'
import { duration } from '../../base/duration.js'
import { WEEK_MS } from '../../core/statistics/minutes.js'
import type { Changes as Comparison, Release } from '../history/reader.js'
import { useRead } from './api.js'
import type { PageProps } from './page-props.js'
import { clock, count, Empty, Figure, Gaps, Titles } from './parts.js'
import { link, queryOf } from './place.js'
import { BriefSql } from './sql.js'

const KINDS = {
  slower: 'Slower',
  added: 'New',
  faster: 'Faster',
  smaller: 'Smaller change',
  removed: 'Gone',
} as const

export function Releases({ place }: PageProps) {
  const read = useRead<Release[]>('releases', 30_000)
  const releases = read.data ?? []
  const { after = releases[0]?.release, before = releases[1]?.release } = place.fields
  // The address holds the pair, so a later release does not replace it.
  useLayoutEffect(() => {
    if (before && after && !(place.fields.before && place.fields.after))
      place.change({ before, after })
  })
  const picker = (name: 'before' | 'after', value: string | undefined) => (
    <select
      aria-label={name}
      value={value}
      onChange={({ currentTarget }) => place.change({ before, after, [name]: currentTarget.value })}
    >
      {releases.map(({ release, firstAt }) => (
        <option key={release} value={release}>
          {release}, from {clock(firstAt)}
        </option>
      ))}
    </select>
  )
  return (
    <section class="card" aria-label="Releases">
      <div class="heading tools">
        <h2 class="grow">What a release changed</h2>
        {picker('before', before)} → {picker('after', after)}
      </div>
      <Gaps {...read} />
      {before && after ? (
        <Changes before={before} after={after} />
      ) : (
        read.data && (
          <Empty title="The history has fewer than two releases">
            A release shows a minute or two after its first statement.
          </Empty>
        )
      )}
    </section>
  )
}

function Changes({ before, after }: { before: string; after: string }) {
  const read = useRead<Comparison>(`comparison${queryOf({ before, after })}`, 30_000)
  const changes = Object.entries(KINDS).flatMap(([kind, title]) =>
    (read.data?.[kind as keyof Comparison] ?? []).map((change) => ({ ...change, kind, title })),
  )
  return (
    <>
      <Gaps {...read} />
      <div class="scroll">
        <table>
          <Titles
            first="Statement"
            figures={['Change', 'Avg before', 'Avg after', 'Calls before', 'Calls after']}
          />
          <tbody>
            {changes.map(({ fingerprint, sql, kind, title, before, after }) => (
              <tr key={fingerprint}>
                <td>
                  <a class="plain" href={link('statements', { shape: fingerprint, last: WEEK_MS })}>
                    <BriefSql sql={sql} />
                  </a>
                </td>
                <Figure title="Change" alarm={kind === 'slower'}>
                  {title}
                </Figure>
                <Figure title="Avg before">{before ? duration(before.avgMs) : '–'}</Figure>
                <Figure title="Avg after">{after ? duration(after.avgMs) : '–'}</Figure>
                <Figure title="Calls before">{count(before?.count ?? 0)}</Figure>
                <Figure title="Calls after">{count(after?.count ?? 0)}</Figure>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {read.data && changes.length === 0 && (
        <Empty title="No shape got slower or faster, appeared or went" />
      )}
    </>
  )
}
