import { duration } from '../../base/duration.js'
import type { Finding, MergedFinding } from '../../core/types.js'
import { sharesLoop, titleOf } from '../../findings/kinds.js'
import { useRead } from './api.js'
import type { PageProps } from './page-props.js'
import { clock, Empty, Gaps, plural, RouteFilter } from './parts.js'
import { link, queryOf } from './place.js'
import { BriefSql } from './sql.js'
import { useSteady } from './steady.js'

/** What stands between backticks is code. */
const Words = ({ text }: { text: string }) => (
  <>{text.split('`').map((part, at) => (at % 2 === 1 ? <code key={at}>{part}</code> : part))}</>
)

type Shown = Omit<Finding, 'sample'>

/** `above` is the finding that stands before it. */
export const FindingText = ({ finding, above }: { finding: Shown; above: Shown | undefined }) => (
  <div class="finding">
    <p>
      <span class={finding.severity === 'wrong' ? 'state bad' : 'state warn'}>
        {finding.severity}
      </span>{' '}
      <strong>{titleOf(finding)}:</strong> <Words text={finding.message} />
    </p>
    {sharesLoop(finding, above) && (
      <p>
        <strong>Loop:</strong> the same as above, at {finding.loop}
      </p>
    )}
    <p>
      <strong>Fix:</strong> <Words text={finding.fix} />
    </p>
    <BriefSql sql={finding.sql} />
  </div>
)

export function Findings({ place }: PageProps) {
  const { route } = place.fields
  const read = useRead<MergedFinding[]>(`findings${queryOf({ route })}`, 3000)
  const { rows, holding } = useSteady(read.data ?? [], ({ id }) => id, {
    order: `${route} ${!read.data}`,
    joins: () => false,
  })
  return (
    <section class="card" aria-label="Findings">
      <div class="heading tools">
        <h2 class="grow">Findings, most time at stake first</h2>
        <RouteFilter place={place} />
      </div>
      <Gaps {...read} />
      <ul class="rows" {...holding}>
        {rows.map(({ key, item }, at) => (
          <li key={key}>
            <div class="grow">
              <FindingText finding={item} above={rows[at - 1]?.item} />
              {item.requestsSince ? (
                <div class="good">Not seen in {plural(item.requestsSince, 'request')} since.</div>
              ) : null}
              <span class="meta">
                {duration(item.totalMs)} in {plural(item.requests, 'request')} ·{' '}
                <a href={link('requests', { id: item.requestId })}>
                  Open the request of {clock(item.lastSeenAt)}
                </a>{' '}
                · <a href={link('requests', { route: item.route })}>All of its route</a>
              </span>
            </div>
          </li>
        ))}
      </ul>
      {read.data?.length === 0 && (
        <Empty title="No findings">
          They come from requests, which <code>sql-monitor dev</code> or{' '}
          <code>watchRequests(monitor)</code> records.
        </Empty>
      )}
    </section>
  )
}
