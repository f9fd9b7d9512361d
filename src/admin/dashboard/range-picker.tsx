import { HOUR_MS, MINUTE_MS } from '../../core/statistics/minutes.js'
import type { Place } from './place.js'

const RANGES = [
  ['', 'Since start'],
  [300_000, 'Last 5 minutes'],
  [900_000, 'Last 15 minutes'],
  [3_600_000, 'Last hour'],
  [86_400_000, 'Last 24 hours'],
  [604_800_000, 'Last 7 days'],
] as const

const BETWEEN = 'between'

const localText = (at: string | undefined) =>
  at && new Date(Number(at)).toLocaleString('sv').slice(0, 16).replace(' ', 'T')

/** `hourly`: beyond the last hour, this page has only whole hours. */
export function RangePicker({
  place,
  history = false,
  hourly = false,
}: {
  place: Place
  history?: boolean
  hourly?: boolean
}) {
  const { last, from } = place.fields
  const choose = (value: string) => {
    const to = Math.ceil(Date.now() / MINUTE_MS) * MINUTE_MS
    if (value === BETWEEN) place.change({ last: undefined, from: to - 30 * MINUTE_MS, to })
    else place.change({ last: value, from: undefined, to: undefined })
  }
  return (
    <>
      <select
        aria-label="Time range"
        value={from ? BETWEEN : (last ?? '')}
        onChange={({ currentTarget }) => choose(currentTarget.value)}
      >
        {RANGES.slice(0, history ? undefined : 4).map(([ms, title]) => (
          <option key={ms} value={ms}>
            {title}
          </option>
        ))}
        <option value={BETWEEN}>From … to …</option>
      </select>
      {from &&
        (['from', 'to'] as const).map((name) => (
          <input
            key={name}
            type="datetime-local"
            aria-label={name === 'from' ? 'From' : 'To'}
            defaultValue={localText(place.fields[name])}
            onChange={({ currentTarget: { value } }) =>
              value && place.change({ [name]: new Date(value).getTime() })
            }
          />
        ))}
      {hourly && Number(from) < Date.now() - HOUR_MS && (
        <span class="warn">Widened to whole hours</span>
      )}
    </>
  )
}
