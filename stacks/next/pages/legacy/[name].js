import { work } from '../../lib/work'

export const getServerSideProps = async ({ params }) => ({
  props: { outcome: await work({ orm: 'kysely', job: 'find', name: params.name }) },
})

export default function Page({ outcome }) {
  return <p>{outcome}</p>
}
