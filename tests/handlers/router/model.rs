//! Random tables against a matcher that tries every pattern.

use super::{router_of, says};
use crate::support::text;
use detent::sim::{Faults, Sim, explore};

fn make_up(sim: &Sim, segments: &[&str]) -> String {
    let pick = |at: u64| {
        let segment = segments[sim.random(segments.len() as u64) as usize];
        format!("/{}", segment.replace('N', &format!("p{at}")))
    };
    (0..=sim.random(3)).map(pick).collect()
}

/// How narrowly each segment matches, if all do.
fn narrowness(pattern: &str, is_mount: bool, path: &str) -> Option<Vec<usize>> {
    let (mut ranks, mut sent) = (Vec::new(), path.split('/'));
    for wanted in pattern.split('/') {
        let segment = sent.next()?;
        if wanted.starts_with("{*") {
            return Some([ranks, vec![0]].concat());
        }
        ranks.push(match (wanted.split_once('{'), wanted.split_once('}')) {
            (Some((before, _)), Some((_, after))) => {
                segment
                    .strip_prefix(before)?
                    .strip_suffix(after)
                    .filter(|rest| !rest.is_empty())?;
                1 + 10 * before.len() + after.len()
            }
            _ => (wanted == segment).then_some(100)?,
        });
    }
    (is_mount || sent.next().is_none()).then_some(ranks)
}

#[test]
fn the_narrowest_pattern_wins_whatever_the_order() {
    let mut matches = 0;
    explore(Faults::None, 0..300, |sim| {
        let mut routes: Vec<String> = Vec::new();
        for _ in 0..12 {
            let route = make_up(sim, &["a", "ab", "b", "", "{N}", "{N}", "{N}", "{N}.x", "a{N}"]);
            let route = route + ["/{*rest}", "", "", ""][sim.random(4) as usize];
            if !routes.contains(&route) {
                routes.push(route);
            }
        }
        let mount = make_up(sim, &["a", "b", "{N}"]);
        let router = router_of(&Vec::from_iter(routes.iter().map(String::as_str))).unwrap();
        let router = router.mount(&mount, says("mount")).unwrap();
        let mut socket = sim.serve(router).connect();
        for _ in 0..40 {
            let path = make_up(sim, &["a", "ab", "b", "", "c", "a.x", "c.x"]);
            let mounted = narrowness(&mount, true, &path).map(|ranks| (ranks, "mount"));
            let routed = routes.iter().filter_map(|r| Some((narrowness(r, false, &path)?, &**r)));
            // Of equals, the last is taken: a route before a mount.
            let best = mounted.into_iter().chain(routed).max_by_key(|(ranks, _)| ranks.clone());
            socket.send_request("GET", &path, &[], "");
            let reply = socket.reply().unwrap();
            let label = text(&reply).split(' ').next().filter(|_| reply.status() == 200);
            assert_eq!(label, best.map(|(_, label)| label), "{path} in {routes:?} and {mount}");
            matches += usize::from(label.is_some());
        }
    });
    assert!(matches > 0);
}
