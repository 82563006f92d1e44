//! Showing which server was found for an address, and where.

use crate::{
    cli::{Context, ask, output},
    message::registered_domain,
    net::{Login, Security},
    setup::discover::{self, Address, Found, Settings},
    text,
};
use anyhow::Result;

fn search(context: &Context, address: &Address) -> Result<Found> {
    let dns = (!context.options.offline).then(|| context.workspace.resolver());
    Ok(discover::search(address, dns.transpose()?)?)
}

/// `--dry-run`.
pub fn print(context: &Context, address: &Address) -> Result<()> {
    let found = search(context, address)?;
    let Settings {
        account,
        login,
        hint,
        provider,
    } = &found.settings;
    let (auth, way) = match login {
        Login::Password => ("password", "a password"),
        Login::Token => ("oauth2", "OAuth2"),
    };
    if !context.options.json {
        let lines = [
            Some(format!("{}\n  Login  with {way}", describe(&found))),
            doubt(&found, address),
            hint.clone(),
        ];
        return output::say(Vec::from_iter(lines.into_iter().flatten()).join("\n"));
    }
    let smtp = account.smtp.as_ref().map(|smtp| {
        serde_json::json!({
            "host": smtp.host,
            "port": smtp.port,
            "security": smtp.security.map(Security::name),
            "user": smtp.user.as_ref().unwrap_or(&account.user),
        })
    });
    output::json(&serde_json::json!({
        "host": account.host,
        "port": account.port,
        "security": account.security.map(Security::name),
        "user": account.user,
        "auth": auth,
        "source": found.source,
        "only_dns": found.source.is_only_dns(),
        "provider": provider.map(|provider| &provider.name),
        "hint": hint,
        "smtp": smtp,
    }))
}

/// `None` if nothing is found, or the user does not trust what is.
pub fn offer(context: &Context, address: &Address) -> Result<Option<Settings>> {
    ask::tell(format!("Looking for the server of {}…", address.domain));
    let found = match search(context, address) {
        Ok(found) => found,
        Err(error) => {
            ask::explain(format!("whyspam {error:#}"));
            return Ok(None);
        }
    };
    ask::explain(describe(&found));
    let is_trusted = match doubt(&found, address) {
        Some(doubt) => {
            ask::explain(format!("\n{doubt}"));
            ask::yes(
                "Is that your provider, to be trusted with your login?",
                false,
            )?
        }
        None => true,
    };
    Ok(is_trusted.then_some(found.settings))
}

fn describe(
    Found {
        settings, place, ..
    }: &Found,
) -> String {
    let server = |host: &str, port: Option<u16>, security: Option<Security>| {
        let security = security.map_or("", Security::name).to_uppercase();
        format!("{host}, port {}, {security}", port.unwrap_or_default())
    };
    let account = &settings.account;
    let smtp = account.smtp.as_ref().map(|smtp| {
        format!(
            "\n  SMTP   {}",
            server(&smtp.host, smtp.port, smtp.security)
        )
    });
    format!(
        "Found {} in {place}:\n  IMAP   {}{}\n  User   {}",
        settings.provider.map_or("it", |provider| &provider.name),
        server(&account.host, account.port, account.security),
        smtp.unwrap_or_default(),
        account.user,
    )
}

/// Why the user should look twice, if they should.
fn doubt(found: &Found, address: &Address) -> Option<String> {
    let own = format!(".{}", address.domain);
    let mut others: Vec<_> = (found.settings.hosts())
        .filter(|host| !format!(".{host}").ends_with(&own))
        .map(|host| match host.parse::<std::net::IpAddr>() {
            Ok(_) => host,
            Err(_) => registered_domain(host),
        })
        .collect();
    others.dedup();
    let outside = match others.is_empty() {
        true => String::new(),
        false => format!(
            " Your login would go to {}, outside {}.",
            text::join(&others),
            address.domain
        ),
    };
    (found.source.is_only_dns())
        .then(|| format!("Only DNS vouches for this, and DNS can be forged.{outside}"))
}
